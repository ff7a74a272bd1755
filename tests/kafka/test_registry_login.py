"""A Java file's settings for the schema registry, as a registry on loopback sees them."""

import base64
import logging

import pytest

from streamest.errors import InputError
from streamest.kafka.connection import Connection
from tests.support import registry as small
from tests.support.issuer import CLIENT, SECRET, Issuer
from tests.support.schemas import record, selector, symbols

SOURCE = "bearer.auth.credentials.source"
OWN_LOGIN = f"""
    bearer.auth.issuer.endpoint.url=ISSUER/token
    bearer.auth.client.id={CLIENT}
    bearer.auth.client.secret={SECRET}
"""
KAFKAS_LOGIN = f"""
    security.protocol=SASL_SSL
    sasl.mechanism=OAUTHBEARER
    sasl.oauthbearer.token.endpoint.url=ISSUER/token
    sasl.jaas.config=OAuthBearerLoginModule required clientId="{CLIENT}" clientSecret="{SECRET}" \\
        scope="kafka" extension_logicalCluster="lkc-1" extension_identityPoolId="pool-a,pool-b";
    {SOURCE}=SASL_OAUTHBEARER_INHERIT
"""


class TimedIssuer(Issuer):
    """Says how long a token lasts, as the registry's client needs, and notes the scope."""

    def _answer(self, path, login, form):
        self.scope = form.get("scope")
        status, body = super()._answer(path, login, form)
        return status, body | {"expires_in": self.lifetime}


@pytest.fixture(scope="module")
def issuer():
    with TimedIssuer(600) as running:
        yield running


@pytest.fixture
def load(issuer, tmp_path):
    def from_text(text, *assignments):
        (tmp_path / "file").write_text(text.replace("ISSUER", issuer.url))
        return Connection.load("127.0.0.1:1", tmp_path / "file", assignments)

    return from_text


@pytest.fixture
def headers(load, monkeypatch, caplog):
    """Reads a record with these settings, and gives the headers of the last request."""
    seen, answer = [], small._Handler.do_GET
    monkeypatch.setattr(small._Handler, "do_GET", lambda it: (seen.append(it.headers), answer(it)))

    def read(text, *assignments):
        with small.SmallRegistry() as registry, caplog.at_level(logging.INFO):
            value = registry.add(record("R", id="string")) + b"\x02a"
            connection = load(text, *assignments)
            chosen = selector("value:id", registry.url, connection.registry)
            assert symbols(chosen, [value]) == [b'"a"']
        assert not [name for name in connection.properties if "auth." in name]
        assert SECRET not in caplog.text
        return seen[-1]

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"{SOURCE}=STATIC_TOKEN\nbearer.auth.token={SECRET}",
        f"schema.registry.{SOURCE}=static_token\nschema.registry.bearer.auth.token={SECRET}",
        f"{SOURCE}=STATIC_TOKEN\nbearer.auth.token={SECRET}\n{OWN_LOGIN}",
        f"bearer.auth.token={SECRET}\nbasic.auth.user.info=\nbasic.auth.credentials.source=URL",
        f"request.header.Authorization=Bearer {SECRET}\nrequest.header.X-Key={SECRET}",
    ],
)
def test_a_fixed_token_needs_no_logical_cluster(headers, text):
    sent = headers(text)
    assert sent["Authorization"] == f"Bearer {SECRET}"
    assert not sent["target-sr-cluster"]
    assert "Confluent-Identity-Pool-Id" not in sent


def test_oauth_needs_no_scope_and_takes_javas_tuning(headers, issuer):
    tuning = "bearer.auth.cache.expiry.buffer.seconds=300\nbearer.auth.sub.claim.name=sub"
    sent = headers(f"{SOURCE}=OAUTHBEARER{OWN_LOGIN}{tuning}\nbearer.auth.token=stale")
    assert (sent["Authorization"], issuer.scope) == (f"Bearer {issuer.tokens[-1]}", None)


def test_the_registry_inherits_kafkas_oauth_login(headers, issuer):
    sent = headers(KAFKAS_LOGIN, "bearer.auth.logical.cluster=lsrc-1")
    assert (sent["Authorization"], issuer.scope) == (f"Bearer {issuer.tokens[-1]}", ["kafka"])
    assert sent["Confluent-Identity-Pool-Id"] == "pool-a,pool-b"
    assert sent["target-sr-cluster"] == "lsrc-1"


def test_the_registrys_own_settings_win_over_inherited_ones(headers, issuer):
    sent = headers(KAFKAS_LOGIN, "bearer.auth.scope=schemas", "bearer.auth.identity.pool.id=own")
    assert (sent["Confluent-Identity-Pool-Id"], issuer.scope) == ("own", ["schemas"])
    assert not sent["target-sr-cluster"], "Kafka's logical cluster is not the registry's"


def test_an_inherited_secret_is_not_url_encoded(load):
    connection = load(KAFKAS_LOGIN.replace(SECRET, "a+b"), "sasl.oauthbearer.header.urlencode=true")
    assert connection.properties["sasl.oauthbearer.client.secret"] == "a%2Bb"
    assert connection.registry["bearer.auth.client.secret"] == "a+b"


@pytest.mark.parametrize(
    ("text", "assignments"),
    [
        (
            "security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\n"
            f'sasl.jaas.config=PlainLoginModule required username="me" password="{SECRET}";\n'
            "basic.auth.credentials.source=SASL_INHERIT",
            [],
        ),
        (f"basic.auth.user.info=me:{SECRET}\nschema.registry.basic.auth.user.info=", []),
        (f"basic.auth.user.info=me:{SECRET}\nbearer.auth.logical.cluster=lsrc-1", []),
        (
            "basic.auth.user.info=a:b\nschema.registry.basic.auth.user.info=a:b",
            [f"basic.auth.user.info=me:{SECRET}"],
        ),
    ],
)
def test_a_password_reaches_the_registry(headers, text, assignments):
    expected = base64.b64encode(f"me:{SECRET}".encode()).decode()
    assert headers(text, *assignments)["Authorization"] == f"Basic {expected}"


@pytest.mark.parametrize("prefix", ["", "schema.registry."])
def test_javas_proxy_is_used(load, prefix):
    with small.SmallRegistry() as proxy:
        value = proxy.add(record("R", id="string")) + b"\x02a"
        port = proxy.url.rpartition(":")[2]
        connection = load(f"{prefix}proxy.host=127.0.0.1\n{prefix}proxy.port={port}")
        chosen = selector("value:id", "http://127.0.0.1:1", connection.registry)
        assert symbols(chosen, [value]) == [b'"a"']
    assert load(f"{prefix}proxy.host=\n{prefix}proxy.port=-1").registry == {}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{SOURCE}=SASL_OAUTHBEARER_INHERIT", "bearer.auth.client.id"),
        (f"{SOURCE}=STATIC_TOKEN", "bearer.auth.token"),
        (f"{SOURCE}=STATIC\nbearer.auth.token={SECRET}", SOURCE),
        (f"{SOURCE}=OAUTHBEARER{OWN_LOGIN}bearer.auth.scop=a", "bearer.auth.scop"),
    ],
)
def test_a_mistake_is_named_only_when_the_registry_is_used(load, text, cause):
    connection = load(text)
    with pytest.raises(InputError, match=cause) as raised:
        selector("value:id", "http://127.0.0.1:1", connection.registry)
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("context.name.strategy=com.example.ByRegion", "/contexts/.NAME"),
        (f"{SOURCE}=CUSTOM\nbearer.auth.custom.provider.class=a.Vault", "set it to OAUTHBEARER"),
    ],
)
def test_java_code_gets_a_warning_with_the_mend(load, caplog, text, mend):
    assert load(text).properties == {}
    (warning,) = caplog.messages
    assert mend in warning
