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
        ("use.schema.idd=5", "client.id=x", 'No such configuration property: "use.schema.idd"'),
        ("", "reconnect.backoff.ms=soon", "reconnect.backoff.ms"),
        ("", "request.timeout.ms=-5", "request.timeout.ms"),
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


@pytest.mark.parametrize(
    ("text", "assignments", "first", "longest"),
    [
        ("reconnect.backoff.ms=5000", [], 5000, 5000),
        ("reconnect.backoff.ms=50", [], 50, 2000),
        ("reconnect.backoff.ms=5000", ["reconnect.backoff.max.ms=9000"], 5000, 9000),
        ("reconnect.backoff.ms=5000\nreconnect.backoff.max.ms=1000", [], 1000, 1000),
        ("reconnect.backoff.max.ms=50", [], 50, 50),
        (f"reconnect.backoff.ms={2**63 - 1}", [], 3_600_000, 3_600_000),
    ],
)
def test_the_waits_before_reconnecting_follow_javas_rule(load, text, assignments, first, longest):
    connection = load(text, *assignments)
    config = connection.open(dict, {})
    assert int(config["reconnect.backoff.ms"]) == first
    assert int(config["reconnect.backoff.max.ms"]) == longest
    connection.open(AdminClient, {})


@pytest.mark.parametrize(
    ("name", "asked", "used"),
    [
        ("connections.max.idle.ms", 2**63 - 1, 2**31 - 1),
        ("metadata.max.age.ms", 0, 1),
        ("metadata.max.age.ms", 2**63 - 1, 86_400_000),
        ("metadata.recovery.rebootstrap.trigger.ms", 2**63 - 1, 2**31 - 1),
        ("request.timeout.ms", 2**31 - 1, 900_000),
        ("sasl.kerberos.min.time.before.relogin", 10**9, 86_400_000),
        ("socket.connection.setup.timeout.ms", 500, 1000),
    ],
)
def test_a_timer_that_only_java_allows_gets_the_nearest_value(load, caplog, name, asked, used):
    with caplog.at_level(logging.INFO):
        connection = load(f"{name}={asked}")
    assert connection.properties == {name: str(used)}
    assert f"using {name}={used}," in caplog.text
    Writer(connection, 16_384, print)


@pytest.mark.parametrize(
    "line",
    """
    context.name.strategy=io.confluent.kafka.serializers.context.NullContextNameStrategy
    use.schema.id=7 id.compatibility.strict=false use.latest.with.metadata=major=2
    latest.cache.ttl.sec=60 max.schemas.per.subject=1000 http.read.timeout.ms=60000 max.retries=3
    rule.executors._default_.disabled=true value.schema.id.serializer=a.HeaderSchemaIdSerializer
    specific.avro.value.type=a.Order avro.remove.java.properties=true json.oneof.for.nullables=true
    derive.type=true skip.known.types=false apicurio.registry.auto-register=true
    processing.guarantee=exactly_once_v2
    """.split(),
)
def test_a_setting_of_javas_serializers_reaches_no_client(load, caplog, line):
    with caplog.at_level(logging.WARNING):
        connection = load(line)
    assert (connection.properties, connection.registry, caplog.messages) == ({}, {}, [])


@pytest.mark.parametrize(
    ("ciphers", "is_used"),
    [
        ("TLS_AES_256_GCM_SHA384, TLS_CHACHA20_POLY1305_SHA256", False),
        ("TLS_AES_256_GCM_SHA384,TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384", True),
    ],
)
def test_javas_ciphers_are_used_unless_all_are_for_tls_13(load, caplog, ciphers, is_used):
    connection = load(f"security.protocol=SSL\nssl.cipher.suites={ciphers}")
    assert connection.properties.get("ssl.cipher.suites") == (ciphers if is_used else None)
    assert ("ignoring ssl.cipher.suites" in caplog.text) != is_used
    connection.open(AdminClient, {})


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
