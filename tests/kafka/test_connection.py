import pytest
from confluent_kafka.admin import AdminClient

from streamest.errors import InputError
from streamest.kafka.connection import Connection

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
        ("", "sasl.pasword=hunter2", 'No such configuration property: "sasl.pasword"'),
        ("", "sasl.password=hunter2", "needs security.protocol"),
        ("", "isolation.level=read_uncommitted", "cannot be changed"),
        (SASL, "sasl.mechanism=OAUTHBEARER", "OAUTHBEARER is not supported"),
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
