"""A schema registry's properties, from what Java's client takes to what confluent-kafka's does.

Nothing is refused here: a client file is often shared, and a command may never ask its registry.
"""

import logging
from collections.abc import Mapping

from streamest.kafka.settings import login, names

log = logging.getLogger(__name__)

_BASIC_SOURCE, _USER_INFO = "basic.auth.credentials.source", "basic.auth.user.info"
_BEARER_SOURCE, _TOKEN = "bearer.auth.credentials.source", "bearer.auth.token"
_CLUSTER, _POOL = "bearer.auth.logical.cluster", "bearer.auth.identity.pool.id"
_SCOPE = "bearer.auth.scope"
_OAUTH = {  # each with the property of the Kafka login that it can inherit
    "bearer.auth.client.id": "sasl.oauthbearer.client.id",
    "bearer.auth.client.secret": "sasl.oauthbearer.client.secret",
    "bearer.auth.issuer.endpoint.url": "sasl.oauthbearer.token.endpoint.url",
    _SCOPE: "sasl.oauthbearer.scope",
}
_JAVAS_BEARER_TUNING = (
    "bearer.auth.cache.expiry.buffer.seconds",
    "bearer.auth.scope.claim.name",
    "bearer.auth.sub.claim.name",
)


def take(given: dict[str, str]) -> dict[str, str]:
    """Take the registry's properties out of `given`. They may inherit from its Kafka login."""
    taken = {name: given.pop(name) for name in list(given) if names.is_registrys(name)}
    registry = {name: value for name, value in taken.items() if value}  # empty is Java's "not set"

    host, port = registry.pop("proxy.host", None), registry.pop("proxy.port", "-1")
    if host and port != "-1":
        registry.setdefault("schema.registry.proxy", f"http://{host}:{port}")

    strategy = registry.pop("context.name.strategy", None)
    if strategy and not strategy.endswith("NullContextNameStrategy"):
        log.warning(
            "ignoring context.name.strategy, which is Java code; if it chooses a context, "
            "end the schema registry's URL with /contexts/.NAME"
        )

    inherits = registry.get(_BASIC_SOURCE, "").upper() == "SASL_INHERIT"
    if inherits and {"sasl.username", "sasl.password"} <= given.keys():
        registry[_BASIC_SOURCE] = "USER_INFO"
        registry.setdefault(_USER_INFO, f"{given['sasl.username']}:{given['sasl.password']}")

    scheme, _, token = registry.get("request.header.Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        del registry["request.header.Authorization"]
        registry.setdefault(_TOKEN, token)

    _settle_bearer(registry, given)
    return registry


def _settle_bearer(registry: dict[str, str], kafka: Mapping[str, str]) -> None:
    """Java overlooks what a source of tokens does not need, and confluent-kafka refuses it."""
    source = registry.pop(_BEARER_SOURCE, "").upper()
    if not source and _TOKEN in registry and _USER_INFO not in registry:
        source = "STATIC_TOKEN"
    if source == "SASL_OAUTHBEARER_INHERIT":
        source = "OAUTHBEARER"
        inherited = {name: kafka.get(source) for name, source in _OAUTH.items()}
        inherited[_POOL] = login.extensions(kafka).get("identityPoolId")
        registry |= {name: v for name, v in inherited.items() if v and name not in registry}

    unused = [*_JAVAS_BEARER_TUNING]
    if source == "OAUTHBEARER":
        unused += [_TOKEN]
        registry.setdefault(_SCOPE, "")
    elif source == "STATIC_TOKEN":
        unused += _OAUTH
    elif not source:
        unused += [_TOKEN, _CLUSTER, _POOL, *_OAUTH]
    elif source == "CUSTOM":
        log.warning(
            "the schema registry cannot be used: %s=CUSTOM needs code that streamest cannot run; "
            "set it to OAUTHBEARER, SASL_OAUTHBEARER_INHERIT or STATIC_TOKEN",
            _BEARER_SOURCE,
        )
    for name in unused:
        registry.pop(name, None)
    if source:
        registry[_BEARER_SOURCE] = source
        registry.setdefault(_CLUSTER, "")  # only Confluent Cloud has one
