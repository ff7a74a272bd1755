"""MSK tokens from an assumed role. AWS's token service is a mock on loopback."""

import base64
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from streamest.errors import StreamestError
from streamest.kafka.connection import Connection
from streamest.kafka.settings import msk

ROLE = "arn:aws:iam::123456789012:role/made-up"
KEYS = "aws_access_key_id=MADEUPKEY\naws_secret_access_key=made-up-s3cret\n"
ANSWER = """<{action}Response><{action}Result><Credentials>
    <AccessKeyId>MADEUP{serial}</AccessKeyId><SecretAccessKey>made-up-s3cret</SecretAccessKey>
    <SessionToken>{name}</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration>
</Credentials></{action}Result></{action}Response>"""


class TokenService(BaseHTTPRequestHandler):
    """Its session token is the session's name, so a signed token shows its principal."""

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.asked.append(form)
        fields = {"action": form["Action"], "name": form["RoleSessionName"]}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(ANSWER.format(serial=len(self.server.asked), **fields).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def asked(monkeypatch, tmp_path):
    """What the mock was asked. No other source of credentials, and no other host, is in reach."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), TokenService)
    server.asked = []
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
        "AWS_CONFIG_FILE": tmp_path / "config",
        "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "credentials",
        "BOTO_CONFIG": tmp_path / "boto",
        "AWS_REGION": "eu-west-1",
    }.items():
        monkeypatch.setenv(name, str(value))
    resolve = socket.getaddrinfo

    def only_loopback(host, *more, **how):
        if host != "127.0.0.1":
            pytest.fail(f"the signer wanted to reach {host}")
        return resolve(host, *more, **how)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setattr(msk, "_RENEW_SECONDS", 1000)  # over a token's life, so each call renews
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield server.asked
    server.shutdown()
    server.server_close()


@pytest.fixture
def pod(monkeypatch, tmp_path):
    """What EKS gives a pod whose service account has a role."""
    (tmp_path / "token").write_text("made-up-identity")
    monkeypatch.setenv("AWS_WEB_IDENTITY_TOKEN_FILE", str(tmp_path / "token"))
    monkeypatch.setenv("AWS_ROLE_ARN", ROLE)


def sessions(options=""):
    """The session's name in a first token and in its renewal."""
    jaas = f"sasl.jaas.config=IAMLoginModule required {options};"
    login = "security.protocol=SASL_SSL", "sasl.mechanism=AWS_MSK_IAM", jaas
    tokens = Connection.load("127.0.0.1:1", None, login).tokens
    urls = [base64.urlsafe_b64decode(tokens.current()[0] + "==").decode() for _ in range(2)]
    first, renewed = (dict(parse_qsl(urlsplit(url).query)) for url in urls)
    assert first["X-Amz-Credential"] != renewed["X-Amz-Credential"]
    return first["X-Amz-Security-Token"], renewed["X-Amz-Security-Token"]


@pytest.mark.usefixtures("pod")
def test_a_pods_role_keeps_its_session_name(asked):
    assert sessions() == ("streamest", "streamest")
    assert [(each["RoleArn"], each["WebIdentityToken"]) for each in asked] == [
        (ROLE, "made-up-identity")
    ] * 2


@pytest.mark.usefixtures("pod")
def test_the_user_may_name_a_pods_session(monkeypatch):
    assert sessions('awsRoleSessionName="file"') == ("file", "file")
    monkeypatch.setenv("AWS_ROLE_SESSION_NAME", "variable")
    assert sessions() == ("variable", "variable")


@pytest.mark.parametrize(("line", "name"), [("", "streamest"), ("role_session_name=own", "own")])
def test_a_profiles_role_keeps_its_session_name(tmp_path, monkeypatch, line, name):
    config = f"[profile keys]\n{KEYS}[profile team]\nrole_arn={ROLE}\nsource_profile=keys\n{line}"
    (tmp_path / "config").write_text(config)
    assert sessions('awsProfileName="team"') == (name, name)
    monkeypatch.setenv("AWS_PROFILE", "team")
    assert sessions() == (name, name)


def test_a_role_that_the_file_names_keeps_its_session_name(tmp_path, asked):
    (tmp_path / "credentials").write_text(f"[default]\n{KEYS}")
    assert sessions(f'awsRoleArn="{ROLE}"') == ("streamest", "streamest")
    assert {(each["Action"], each["RoleArn"]) for each in asked} == {("AssumeRole", ROLE)}


@pytest.mark.usefixtures("pod")
def test_a_pod_can_assume_a_further_role_with_an_external_id(asked):
    options = f'awsRoleArn="{ROLE}-too" awsRoleSessionName="file" awsRoleExternalId="ours"'
    assert sessions(options) == ("file", "file")
    assert [(each["RoleArn"], each.get("ExternalId")) for each in asked] == [
        (ROLE, None),
        (f"{ROLE}-too", "ours"),
    ] * 2


def test_a_profile_that_does_not_exist_is_named():
    with pytest.raises(StreamestError, match=r"profile \(nobody\) could not be found"):
        sessions('awsProfileName="nobody"')
