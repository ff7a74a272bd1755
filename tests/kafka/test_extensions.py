"""SASL extensions, as librdkafka puts them on the wire."""

import socket
import struct

import pytest
from confluent_kafka import Producer

from streamest.kafka.connection import Connection
from tests.support.issuer import CLIENT, SECRET, Issuer

METADATA, HANDSHAKE, VERSIONS, AUTHENTICATE = 3, 17, 18, 36
OFFERED = {METADATA: 1, HANDSHAKE: 1, VERSIONS: 3, AUTHENTICATE: 1}
ANSWERS = {
    VERSIONS: struct.pack(">hb", 0, len(OFFERED) + 1)
    + b"".join(struct.pack(">hhhb", key, 0, newest, 0) for key, newest in OFFERED.items())
    + bytes(5),
    HANDSHAKE: struct.pack(">hih", 0, 1, 11) + b"OAUTHBEARER",
}


def first_login(listener):
    """Plays a broker until the client logs in, and gives what it sent."""
    listener.settimeout(30)
    client, _ = listener.accept()
    client.settimeout(30)
    with client, client.makefile("rb") as stream:
        while True:
            request = stream.read(int.from_bytes(stream.read(4)))
            if (key := int.from_bytes(request[:2])) == AUTHENTICATE:
                return request
            answer = request[4:8] + ANSWERS[key]
            client.sendall(len(answer).to_bytes(4) + answer)


def load(port, issuer_url, *more):
    login = "security.protocol=SASL_PLAINTEXT", "sasl.mechanism=OAUTHBEARER"
    login += (f"sasl.oauthbearer.token.endpoint.url={issuer_url}/token",)
    login += f"sasl.oauthbearer.client.id={CLIENT}", f"sasl.oauthbearer.client.secret={SECRET}"
    return Connection.load(f"127.0.0.1:{port}", None, [*login, *more])


@pytest.mark.parametrize(
    ("written", "sent"),
    [("a,b", "a,b"), ("a,b=c", "a,b=c"), (r"dom\\tom", r"dom\tom"), ("${env:POOLS}", "c,d")],
)
def test_a_jaas_extension_arrives_as_it_was_written(written, sent, monkeypatch, caplog):
    monkeypatch.setenv("POOLS", "c,d")
    jaas = f'OAuthBearerLoginModule required extension_pool="{written}" extension_cluster="one";'
    with Issuer(600) as issuer, socket.create_server(("127.0.0.1", 0)) as listener:
        connection = load(listener.getsockname()[1], issuer.url, f"sasl.jaas.config={jaas}")
        producer = connection.open(Producer, {})
        _, token, *extensions = first_login(listener).rstrip(b"\1").rsplit(b"\1", 3)
        del producer
    assert token.startswith(b"auth=Bearer ")
    assert extensions == [f"pool={sent}".encode(), b"cluster=one"]
    assert caplog.messages == []


def test_a_bare_comma_under_librdkafkas_name_gets_a_warning(caplog):
    load(1, "http://127.0.0.1:1", "sasl.oauthbearer.extensions=pool=a,b")
    (warning,) = caplog.messages
    assert "put a backslash before a comma" in warning
