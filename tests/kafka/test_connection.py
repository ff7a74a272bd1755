import logging
import subprocess
import sys

import pytest
from confluent_kafka import Consumer
from confluent_kafka.admin import AdminClient

from streamest.errors import InputError
from streamest.kafka.connection import Connection
from streamest.kafka.writer import Writer
from tests.support import node

SASL = "security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\n"


@pytest.fixture
def load(tmp_path):
    """No test here gets as far as connecting."""

    def from_text(text, *assignments, encoding="utf-8"):
        (tmp_path / "file").write_text(text, encoding)
        return Connection.load("127.0.0.1:1", tmp_path / "file", assignments)

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_java_file_is_translated(load, encoding):
    jaas = r'sasl.jaas.config = a.b.PlainLoginModule required username=me password="a\\"b=c;";'
    text = f"# comment\r\n{SASL}{jaas}\nkey.serializer: x\nssl.endpoint.identification.algorithm="
    assert load(text, encoding=encoding).properties == {
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "PLAIN",
        "sasl.username": "me",
        "sasl.password": 'a"b=c;',
        "ssl.endpoint.identification.algorithm": "none",
    }


def test_a_backslash_in_a_librdkafka_file_is_kept_and_secrets_stay_out_of_repr(load):
    connection = load(SASL + r"sasl.password=hunter\2")
    assert connection.properties["sasl.password"] == r"hunter\2"
    assert "hunter" not in repr(connection)


def test_a_secret_with_quotes_can_be_referred_to_inside_jaas(load, monkeypatch):
    monkeypatch.setenv("PW", 'a"b')
    jaas = 'sasl.jaas.config=PlainLoginModule required username="me" password="${env:PW}";'
    assert load(SASL + jaas).properties["sasl.password"] == 'a"b'


def test_the_command_line_wins(load):
    assert load("client.id=file", "client.id=flag").properties == {"client.id": "flag"}


@pytest.mark.parametrize(
    ("text", "assignment", "cause"),
    [
        ("\nhunter2", "a=b", "line 2 of"),
        ("", "hunter2", "NAME=VALUE"),
        ("hunter2==", "a=b", "line 1 of"),
        ("security.protocol=SASL_SSL sasl.password=hunter2", "a=b", "more than one property"),
        ("", "security.protocol=SSL,basic.auth.user.info=me:hunter2", "more than one property"),
        ("", "sasl.pasword=hunter2", 'No such configuration property: "sasl.pasword"'),
        ("", "sasl.password=hunter2", "needs security.protocol"),
        ("", "isolation.level=read_uncommitted", "cannot be changed"),
        (SASL, "sasl.mechanism=GSSAPI", "GSSAPI is not supported"),
        (SASL, "sasl.mechanism=OAUTHBEARER", "needs sasl.oauthbearer.token.endpoint.url"),
        (SASL, "sasl.login.callback.handler.class=com.example.Vault", "Vault, which is Java code"),
        (SASL, 'sasl.jaas.config=OAuthBearerLoginModule required pin="hunter2";', "option pin"),
        ("ssl.engine.factory.class=com.example.Hsm", "a=b", "ssl.engine.factory.class is a secu"),
        ("sasl.mechanism=AWS_MSK_IAM", "a=b", "needs security.protocol"),
        ("linger.mss=5", "client.id=x", 'No such configuration property: "linger.mss"'),
        (SASL, 'sasl.jaas.config=a.Krb5LoginModule required x="hunter2";', "Krb5LoginModule"),
        (SASL, "sasl.password=${env:NO_SUCH_VARIABLE}", "NO_SUCH_VARIABLE"),
        (SASL, "sasl.password=${file:nowhere}", "cannot read nowhere"),
    ],
)
def test_a_mistake_is_named_without_repeating_a_secret(load, text, assignment, cause):
    with pytest.raises(InputError, match=cause) as raised:
        load(text, assignment).open(AdminClient, {})
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("store", ["truststore", "keystore"])
def test_a_jks_store_gets_the_command_that_converts_it(load, tmp_path, store):
    (tmp_path / "jks").write_bytes(b"\xfe\xed\xfe\xed")
    with pytest.raises(InputError, match="keytool"):
        load(f"ssl.{store}.location={tmp_path / 'jks'}")


@pytest.mark.parametrize("name", ["bootstrap.servers", "metadata.broker.list"])
def test_brokers_in_the_file_give_way_to_the_command_line(tmp_path, name):
    (file := tmp_path / "file").write_text(f"{name}=file:1")
    other = "metadata.broker.list=assigned:1"
    for brokers, assignments, expected in [
        ("flag:1", [other], "flag:1"),
        (None, [other], "assigned:1"),
        (None, [], "file:1"),
    ]:
        connection = Connection.load(brokers, file, assignments)
        config = connection.open(dict, {})
        assert config["bootstrap.servers"] == connection.brokers == expected
        assert "metadata.broker.list" not in config


def test_an_applications_tuning_is_ignored_with_one_line(load, caplog):
    tuning = {
        "retries": 0,
        "max.in.flight.requests.per.connection": 10,
        "max.in.flight": 10,
        "metadata.max.idle.ms": 180_000,
        "group.instance.id": "billing-0",
        "max.poll.interval.ms": 1,
        "partitioner.class": "com.example.ByRegion",
        "socket.timeout.ms": 60_000,
        "acks": 1,
    }
    text = "".join(f"{name}={value}\n" for name, value in tuning.items())
    with caplog.at_level(logging.INFO):
        connection = load(f"{text}connections.max.idle.ms=-1\nmetadata.max.age.ms=180000")
    assert connection.properties == {
        "connections.max.idle.ms": "0",
        "metadata.max.age.ms": "180000",
    }
    (line,) = caplog.messages
    assert line.endswith(", ".join(sorted(tuning)))
    Writer(connection, 16_384, print)


def test_tuning_on_the_command_line_is_meant_for_us(load):
    connection = load("session.timeout.ms=1", "session.timeout.ms=6000", "fetch.max.wait.ms=5")
    assert connection.properties == {"session.timeout.ms": "6000", "fetch.wait.max.ms": "5"}


@pytest.mark.skipif(bool(node.missing_tool()), reason="needs Java, to list its clients' defaults")
def test_every_default_of_javas_own_clients_is_accepted(load):
    command = ["java", "-cp", node.classpath(), node.HERE / "ClientDefaults.java"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert len(text.splitlines()) > 120
    connection = load(text)
    connection.open(Consumer, {"group.id": "g"}).close()
    Writer(connection, 16_384, print)


def test_a_file_that_java_saved_is_read_as_java_would(tmp_path):
    (tmp_path / "secrets").write_text("other=1\npassword=hunter2\n")
    text = f"# Köln\nbootstrap.servers=a\\:1\n{SASL}"
    text += f"sasl.password=${{file:{tmp_path}/secrets:password}}"
    (tmp_path / "file").write_text(text, "latin-1")
    connection = Connection.load(None, tmp_path / "file", [])
    assert (connection.brokers, connection.properties["sasl.password"]) == ("a:1", "hunter2")


def test_the_registrys_properties_go_to_it_alone(load):
    connection = load("schema.registry.url=http://127.0.0.1:1\nbasic.auth.user.info=me:hunter2")
    assert connection.properties == {}
    assert connection.registry["basic.auth.user.info"] == "me:hunter2"
    assert "hunter2" not in repr(connection)


def test_iam_without_its_extra_names_the_command(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    with pytest.raises(InputError, match=r"pip install '\.\[aws\]'"):
        load("security.protocol=SASL_SSL\nsasl.mechanism=AWS_MSK_IAM")
