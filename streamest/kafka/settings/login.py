"""SASL: a password, OAuth's client credentials, or AWS IAM, as Java or librdkafka spells them."""

import logging
import re
from collections.abc import Mapping
from urllib.parse import quote_plus

from streamest.errors import InputError
from streamest.kafka.settings import properties, tls

log = logging.getLogger(__name__)

MSK_IAM = "AWS_MSK_IAM"
MSK_OPTIONS = {  # we name them, as librdkafka has no such properties
    "awsProfileName": "aws.profile",
    "awsRoleArn": "aws.role.arn",
    "awsRoleExternalId": "aws.role.external.id",
    "awsRoleSessionName": "aws.role.session.name",
}

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", MSK_IAM)
_CLIENT_ID, _SECRET = "sasl.oauthbearer.client.id", "sasl.oauthbearer.client.secret"
_ISSUER = "sasl.oauthbearer.token.endpoint.url"
_EXTENSIONS = "sasl.oauthbearer.extensions"
_EXTENSION = re.compile(r"(?:\\.|[^,\\])+")  # librdkafka splits at a comma with no backslash
_JAAS_OPTION = re.compile(
    r"""([\w.]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|([^\s;]+))"""
)
_PASSWORD_OPTIONS = {"username": "sasl.username", "password": "sasl.password"}
_TOKEN_OPTIONS = {  # Apache Kafka's, Strimzi's and AWS's
    "clientId": _CLIENT_ID,
    "clientSecret": _SECRET,
    "scope": "sasl.oauthbearer.scope",
    "oauth.client.id": _CLIENT_ID,
    "oauth.client.secret": _SECRET,
    "oauth.scope": "sasl.oauthbearer.scope",
    "oauth.token.endpoint.uri": _ISSUER,
    **MSK_OPTIONS,
}
_ISSUER_TRUST_OPTIONS = ("ssl.truststore.location", "oauth.ssl.truststore.location")
_HARMLESS_OPTIONS = re.compile(
    r"(oauth\.)?ssl\.truststore\.(type|password)|ssl\.protocol"
    r"|aws(DebugCreds|MaxRetries|MaxBackOffTimeMs|StsRegion|AddDefaultProviders)"
)
_CLASS_PROPERTIES = (
    "sasl.client.callback.handler.class",
    "sasl.login.callback.handler.class",
    "sasl.oauthbearer.jwt.retriever.class",
    "sasl.oauthbearer.jwt.validator.class",
)
_OIDC_CLASSES = {
    "ClientCredentialsJwtRetriever",
    "ClientJwtValidator",
    "DefaultJwtRetriever",
    "DefaultJwtValidator",
    "JaasClientOauthLoginCallbackHandler",
    "OAuthBearerLoginCallbackHandler",
}
_IAM_CLASSES = {"IAMClientCallbackHandler", "IAMOAuthBearerLoginCallbackHandler"}

# After one of these, librdkafka gives its own account of the failure, or the issuer's whole answer.
_NO_TOKEN = re.compile(
    r'(?:acquire SASL OAUTHBEARER token|no token available; last error|token from ".*?"): '
)
_OWN_ACCOUNT = re.compile(
    r"Failed to (connect|decode|parse)|Could not resolve|\w+ timed out|SSL|TLS|Expected JSON"
    r"|Must supply|Empty reply|(Recv|Send) failure"
)
_OAUTH_ERROR = re.compile(  # RFC 6749, section 5.2
    r"invalid_(request|client|grant|scope)|unauthorized_client|unsupported_grant_type|access_denied"
)


def from_jaas(jaas: str) -> dict[str, str]:
    """The properties that a `sasl.jaas.config` stands for. References in them are left alone."""
    if properties.REFERENCE.fullmatch(jaas):
        jaas = properties.filled_in(jaas)
    match = re.match(r"\s*[\w.]*?(\w+)LoginModule\s", jaas)
    module = match[1] if match else None
    options = {n: properties.unescape("".join(value)) for n, *value in _JAAS_OPTION.findall(jaas)}
    if module in ("Plain", "Scram"):
        if not _PASSWORD_OPTIONS.keys() <= options.keys():
            raise InputError('sasl.jaas.config needs username="…" and password="…"')
        return {name: options[option] for option, name in _PASSWORD_OPTIONS.items()}
    if module in ("OAuthBearer", "IAM"):
        return _from_token_options(options)
    raise InputError(
        f"sasl.jaas.config: {f'{module}LoginModule' if module else 'its login module'} is not "
        "supported; use PlainLoginModule, ScramLoginModule, OAuthBearerLoginModule or "
        "IAMLoginModule"
    )


def settle(given: dict[str, str]) -> None:
    """Check the combined properties, and leave `sasl.mechanism` as one that we support."""
    classes = {
        name: kind for name in _CLASS_PROPERTIES if (kind := given.pop(name, "").split(".")[-1])
    }
    url_encode = given.pop("sasl.oauthbearer.header.urlencode", "").lower() == "true"
    if not given.get("security.protocol", "plaintext").upper().startswith("SASL"):
        mechanism = given.get("sasl.mechanism", "").upper()
        if given.keys() & {"sasl.password", _SECRET} or mechanism == MSK_IAM:
            raise InputError("a SASL login needs security.protocol=SASL_SSL or SASL_PLAINTEXT")
        return
    for name, kind in classes.items():
        if kind not in _OIDC_CLASSES | _IAM_CLASSES:
            raise InputError(f"{name} is {kind}, which is Java code that streamest cannot run")
    mechanism = given.get("sasl.mechanism", "GSSAPI").upper()
    if mechanism == "OAUTHBEARER" and _IAM_CLASSES.intersection(classes.values()):
        mechanism = MSK_IAM
    if mechanism not in _MECHANISMS:
        raise InputError(
            f"the SASL mechanism {mechanism} is not supported; "
            f"set sasl.mechanism to one of {', '.join(_MECHANISMS)}"
        )
    given["sasl.mechanism"] = mechanism
    if mechanism == "OAUTHBEARER":
        _settle_oidc(given, url_encode=url_encode)


def extensions(given: Mapping[str, str]) -> dict[str, str]:
    """The SASL extensions of an OAuth login, by name."""
    pairs = (pair.partition("=") for pair in _EXTENSION.findall(given.get(_EXTENSIONS, "")))
    return {name.strip(): properties.unescape(value).strip() for name, _, value in pairs}


def mend(mechanism: str | None) -> str:
    """What to check when a login fails."""
    if mechanism == "OAUTHBEARER":
        return f"check {_ISSUER}, the client's id and secret, and the scope"
    if mechanism == MSK_IAM:
        return "check the AWS credentials, and that their policy allows kafka-cluster:Connect"
    return "check sasl.username, sasl.password and sasl.mechanism"


def without_issuers_words(error: str, given: Mapping[str, str]) -> str:
    """An issuer's answer may repeat the secret, or hold a token. Only its error code is kept."""
    if not (start := _NO_TOKEN.search(error)):
        return error
    cause = error[start.end() :]
    if not _OWN_ACCOUNT.match(cause) or (_SECRET in given and given[_SECRET] in cause):
        code = _OAUTH_ERROR.search(cause)
        cause = f"it answered {code[0] if code else 'with an error'}"
    return f"no token from the issuer: {cause}"


def _from_token_options(options: dict[str, str]) -> dict[str, str]:
    translated, pairs = {}, []
    for option, value in options.items():
        if option in _TOKEN_OPTIONS:
            translated[_TOKEN_OPTIONS[option]] = value
        elif option.startswith("extension_"):
            escaped = re.sub(r"[,\\]", r"\\\g<0>", properties.filled_in(value))
            pairs.append(f"{option.removeprefix('extension_')}={escaped}")
        elif option in _ISSUER_TRUST_OPTIONS:
            translated["https.ca.location"] = tls.pem_trust_store(properties.filled_in(value))
        elif not _HARMLESS_OPTIONS.fullmatch(option):
            raise InputError(f"sasl.jaas.config: the option {option} is not supported")
    if pairs:
        translated[_EXTENSIONS] = ",".join(pairs)
    return translated


def _settle_oidc(given: dict[str, str], *, url_encode: bool) -> None:
    given["sasl.oauthbearer.method"] = "oidc"  # the other method needs code to supply the token
    needed = [_ISSUER]
    if given.get("sasl.oauthbearer.grant.type", "client_credentials") == "client_credentials":
        needed += [_CLIENT_ID, _SECRET]
    if missing := [name for name in needed if not given.get(name)]:
        raise InputError(f"OAUTHBEARER needs {' and '.join(missing)}")
    if not given[_ISSUER].lower().startswith(("https://", "http://")):
        raise InputError(f"{_ISSUER} must start with https:// or http://")
    pairs = _EXTENSION.findall(given.get(_EXTENSIONS, ""))
    if any(pair.strip() and "=" not in pair for pair in pairs):
        log.warning(
            "no extension is sent, as a part of %s is not NAME=VALUE; "
            "put a backslash before a comma inside a value",
            _EXTENSIONS,
        )
    if url_encode:
        given |= {name: quote_plus(given[name]) for name in (_CLIENT_ID, _SECRET) if name in given}
