"""OAuth and MSK IAM, on a broker that checks tokens. Nothing here goes near AWS."""

import json
import os
import subprocess
import time

import pytest

from tests.support import streams
from tests.support.issuer import AUDIENCE, CLIENT, SECRET, Issuer
from tests.support.load import Load, assert_undisturbed
from tests.support.node import HERE, classpath
from tests.support.waiting import free_port
from tests.support.worker import streamest

pytestmark = pytest.mark.xdist_group("tokens")

OAUTH = "org.apache.kafka.common.security.oauthbearer"
LIFETIME = 10
OIDC = {
    "librdkafka": f"""
        security.protocol=SASL_PLAINTEXT
        sasl.mechanisms=OAUTHBEARER
        sasl.oauthbearer.method=oidc
        sasl.oauthbearer.token.endpoint.url=ISSUER
        sasl.oauthbearer.client.id={CLIENT}
        sasl.oauthbearer.client.secret={SECRET}
    """,
    "java": f"""
        security.protocol=SASL_PLAINTEXT
        sasl.mechanism=OAUTHBEARER
        sasl.oauthbearer.token.endpoint.url=ISSUER
        sasl.login.callback.handler.class={OAUTH}.OAuthBearerLoginCallbackHandler
        sasl.jaas.config={OAUTH}.OAuthBearerLoginModule required \\
            clientId="{CLIENT}" clientSecret="{SECRET}" scope="kafka" extension_cluster="one";
    """,
}
IAM = """
    security.protocol=SASL_PLAINTEXT
    sasl.mechanism=AWS_MSK_IAM
    sasl.jaas.config=software.amazon.msk.auth.iam.IAMLoginModule required;
    sasl.client.callback.handler.class=software.amazon.msk.auth.iam.IAMClientCallbackHandler
"""
AWS_SECRET = "made-up-s3cret"


@pytest.fixture(scope="module")
def issuer():
    with Issuer(LIFETIME) as running:
        yield running


@pytest.fixture(scope="module")
def checking(new_kafka, issuer, tmp_path_factory):
    classes = tmp_path_factory.mktemp("classes")
    source = HERE / "MskTokenCheck.java"
    subprocess.run(["javac", "-proc:none", "-cp", classpath(), "-d", classes, source], check=True)
    properties = {
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "connections.max.reauth.ms": 1000 * LIFETIME,
        "sasl.oauthbearer.jwks.endpoint.url": f"{issuer.url}/keys",
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "sasl.oauthbearer.clock.skew.seconds": 0,
    }
    checks = {"oidc": f"{OAUTH}.OAuthBearerValidatorCallbackHandler", "iam": "MskTokenCheck"}
    for listener, check in checks.items():
        prefix = f"listener.name.{listener}.oauthbearer.sasl"
        properties[f"{prefix}.server.callback.handler.class"] = check
        properties[f"{prefix}.jaas.config"] = f"{OAUTH}.OAuthBearerLoginModule required;"
    listeners = dict.fromkeys(["OIDC", "IAM"], "SASL_PLAINTEXT")
    with pytest.MonkeyPatch.context() as patch:
        allowed = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={issuer.url}/keys"
        patch.setenv("JDK_JAVA_OPTIONS", allowed)
        with new_kafka(properties=properties, listeners=listeners, plugins=[classes]) as kafka:
            patch.undo()
            yield kafka


@pytest.fixture
def connect(checking, issuer, tmp_path):
    def flags(listener, properties, url=None):
        file = tmp_path / "client.properties"
        file.write_text(properties.replace("ISSUER", url or f"{issuer.url}/token"))
        return "--brokers", f"127.0.0.1:{checking.ports[listener]}", "--client-config", file

    return flags


@pytest.fixture
def filled(checking, topic):
    checking.create(topic, 2)
    checking.produce(topic, streams.keyed(streams.uniform(4000, 10), 2))
    return topic


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """Made-up static credentials, and no other source of them."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": tmp_path / "config",
        "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "credentials",
        "BOTO_CONFIG": tmp_path / "boto",
        "AWS_REGION": "eu-west-1",
        "AWS_ACCESS_KEY_ID": "MADEUPKEY",
        "AWS_SECRET_ACCESS_KEY": AWS_SECRET,
    }.items():
        monkeypatch.setenv(name, str(value))
    return monkeypatch


def assert_no_secret(text, issuer):
    assert SECRET not in text
    assert not any(token[-40:] in text or token[60:100] in text for token in issuer.tokens)


def test_a_worker_gives_the_same_events_through_several_expiries(
    checking, issuer, connect, workers
):
    flags = Load.MODES["partition"]
    with Load(checking, workers.topic) as load:
        worker = workers.start(checking, *flags, *connect("OIDC", OIDC["java"])).ready()
        time.sleep(3.5 * LIFETIME)  # the passing of time is the fault
    assert_undisturbed(checking, workers, load, [worker], flags)
    assert worker.log.count(" took ") == 1, "it lost its place in the group"
    assert_no_secret(worker.log + worker.get("/metrics")[1], issuer)


@pytest.mark.parametrize("style", OIDC)
def test_a_probe_logs_in_with_client_credentials(issuer, connect, filled, style):
    done = streamest("probe", filled, *connect("OIDC", OIDC[style]), "-Xdebug=security", "--json")
    assert json.loads(done.stdout)["distinct"] == 10
    assert_no_secret(done.stderr, issuer)


@pytest.mark.parametrize(
    ("path", "secret", "cause"),
    [
        ("/token", f"{SECRET}-not", "the issuer: it answered invalid_client"),
        (None, SECRET, "the issuer: Failed to connect"),
        ("/silent", SECRET, "the issuer"),
        ("/failing", SECRET, "the issuer"),
        ("/opaque", SECRET, "JWT"),
        ("/for-another", SECRET, "invalid_token"),
    ],
)
def test_a_failed_login_is_named_in_30_seconds(
    checking, issuer, connect, workers, path, secret, cause
):
    url = f"{issuer.url}{path}" if path else f"http://127.0.0.1:{free_port()}/token"
    flags = connect("OIDC", OIDC["librdkafka"].replace(SECRET, secret), url)
    worker = workers.start(checking, *flags)
    line = worker.failure()
    assert cause in line
    assert "sasl.oauthbearer.token.endpoint.url" in line
    assert_no_secret(worker.log, issuer)


def test_debug_lines_leave_out_the_issuers_answer(issuer, connect, topic):
    flags = connect("OIDC", OIDC["librdkafka"].replace(SECRET, f"{SECRET}-not"))
    done = streamest("probe", topic, *flags, "-Xdebug=all")
    assert done.stderr.count("invalid_client") > 1, "in a debug line as well as in the error"
    assert_no_secret(done.stderr, issuer)


@pytest.mark.usefixtures("aws")
def test_javas_iam_file_logs_every_client_in(checking, connect, filled, workers):
    worker = workers.start(checking, *connect("IAM", IAM)).has_read(4000)
    worker.stop()
    assert len(workers.events(checking)) == 2
    assert AWS_SECRET not in worker.log


def test_iam_takes_the_profile_that_the_file_names(connect, filled, aws, tmp_path):
    aws.setenv("AWS_ACCESS_KEY_ID", "ANOTHERKEY")
    profile = f"[team]\naws_access_key_id=MADEUPKEY\naws_secret_access_key={AWS_SECRET}\n"
    (tmp_path / "credentials").write_text(profile)
    flags = connect("IAM", IAM.replace("required;", 'required awsProfileName="team";'))
    assert json.loads(streamest("probe", filled, *flags, "--json").stdout)["distinct"] == 10


@pytest.mark.parametrize(
    ("variables", "code", "cause"),
    [
        ({"AWS_ACCESS_KEY_ID": "ANOTHERKEY"}, 1, "kafka-cluster:Connect"),
        ({"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, 1, "no credentials were found"),
        ({"AWS_REGION": ""}, 2, "set AWS_REGION"),
    ],
)
@pytest.mark.usefixtures("aws")
def test_a_failed_iam_login_is_named(connect, topic, variables, code, cause):
    done = streamest("probe", topic, *connect("IAM", IAM), env=variables)
    assert (done.returncode, cause in done.stderr) == (code, True), done.stderr
    assert AWS_SECRET not in done.stderr
    assert "aHR0cHM6" not in done.stderr, "the start of every token"
