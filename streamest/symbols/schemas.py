"""Asking a Schema Registry, through confluent-kafka's client. No error repeats a secret."""

import importlib
import logging
import re
import ssl
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from streamest.errors import InputError, StreamestError
from streamest.symbols.framing import schema_id

log = logging.getLogger(__name__)

T = TypeVar("T")

_LIBRARIES = ("confluent_kafka.schema_registry", "fastavro", "google.protobuf", "google.type")
_TIMEOUT_SECONDS = 5
_MOST_REFERENCES = 500
_PAGE = 1000  # the most that Confluent's registry lists at once
_MOST_PAGES = 100
_OUTAGES = (401, 408, 429, 502, 503, 504)
_STORE_FAULTS = (50001, 50002, 50003)  # a bare 500 may only mean that there is no such route
_USER_INFO = re.compile(r"(?<=//)[^,]*@")
_PASSED_ON = ("basic.auth.user.info", "bearer.auth.", "proxy", "ssl.key.password")
_TLS_FILES = ("ssl.ca.location", "ssl.certificate.location", "ssl.key.location")


class RegistryDown(StreamestError):
    """The registry gave no answer that can be believed. Nothing was skipped for it."""


class UnusableSchema(Exception):
    """The registry answered, with a schema that no record can be read by."""


@dataclass(frozen=True)
class Schema:
    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: Mapping[str, str] = field(default_factory=dict)  # each after those that it uses


class Schemas:
    def __init__(self, url: str, properties: Mapping[str, str]) -> None:
        try:
            library, *_ = map(importlib.import_module, _LIBRARIES)
        except ImportError:
            raise InputError(
                "a schema registry needs the extra named registry; "
                "in streamest's folder, run: pip install '.[registry]'"
            ) from None
        self.url = _USER_INFO.sub("", url)
        if not all(re.match(r"\s*https?://[^/\s]", each) for each in url.split(",")):
            raise InputError("--schema-registry takes a URL such as http://HOST:8081")
        self._refusal = library.SchemaRegistryError
        # Retrying is the caller's business: the worker shows that it waits, and a probe gives up.
        config = {"url": url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        config |= _client_settings(url, properties)
        try:
            self._client = library.SchemaRegistryClient(config)
        except OSError as error:
            cause = "one is not PEM, or its password is wrong"
            raise InputError(
                "cannot use the registry's TLS files (schema.registry.ssl.*): "
                f"{cause if isinstance(error, ssl.SSLError) else error.strerror}"
            ) from None
        except Exception as error:  # the HTTP library has errors of its own, which quote URLs
            cause = str(error)
            if "@" in url:
                cause = "its URL is malformed"
            elif "proxy" in config:
                cause = "check the URL, and that the proxy is http://[USER:PASSWORD@]HOST:PORT"
            raise InputError(f"bad schema registry setting: {cause}") from None

    def fetch(self, frame: bytes) -> Schema | None:
        """The schema that the frame names, with all that it refers to. None if there is none."""
        if (number := schema_id(frame)) is None:
            guid = str(uuid.UUID(bytes=frame[1:]))
            found = self._ask(lambda: self._client.get_schema_by_guid(guid, fmt="serialized"), "")
        else:
            found = self._ask(lambda: self._client.get_schema(number, fmt="serialized"))
        if found is None:
            return None
        if not isinstance(found.schema_str, str):
            raise self._down("answers, but not as a Schema Registry does; check the URL")
        kind = found.schema_type or "AVRO"
        references: dict[str, str] = {}
        if kind != "JSON":  # JSON is read without its schema
            self._follow(found, references, set())
        return Schema(kind, found.schema_str, references)

    def ids(self) -> set[int] | None:
        """Every schema's id. None if this registry does not list them, or not for this user."""
        ids: set[int] = set()
        offset, before = 0, None
        for _ in range(_MOST_PAGES):
            query = {"deleted": "true", "offset": offset, "limit": _PAGE}
            try:  # the client has no method for this documented route
                listed = self._client._rest_client.get("schemas", query)
                ids.update(int(each["id"]) for each in listed)
            except self._refusal as error:
                if error.http_status_code in _OUTAGES or error.error_code in _STORE_FAULTS:
                    raise self._down(f"answers HTTP {error.http_status_code}") from None
                return None
            except (LookupError, TypeError, ValueError):
                return None
            except Exception as error:
                raise self._unreachable(error) from None
            # A short page may not be the last, as a registry can be set to a lower limit.
            if not listed or listed == before:
                return ids
            offset, before = offset + len(listed), listed
        return None

    def _follow(self, schema: Any, texts: dict[str, str], seen: set[str]) -> None:
        for reference in schema.references or ():
            name = reference.name
            if name in seen or name.startswith(("google/protobuf/", "google/type/", "confluent/")):
                continue
            seen.add(name)
            if len(seen) > _MOST_REFERENCES:
                raise UnusableSchema(f"it refers to more than {_MOST_REFERENCES} other schemas")
            version = self._version(reference.subject, reference.version)
            if version is None:
                raise UnusableSchema(f"it refers to {name}, which the registry does not have")
            self._follow(version.schema, texts, seen)
            texts[name] = version.schema.schema_str

    def _version(self, subject: str, version: int) -> Any:
        return self._ask(lambda: self._client.get_version(subject, version, True, "serialized"))

    def _ask(self, request: Callable[[], T], code: str = "4040") -> T | None:
        """None only if the registry says that it has no such thing, by an error with this code.

        A proxy or a wrong path also gives 404, but without one of the API's own codes. Any code
        will do for a GUID, as an older registry has no such route.
        """
        try:
            return request()
        except self._refusal as error:
            status = error.http_status_code
            coded = error.error_code not in (None, -1) and str(error.error_code).startswith(code)
            if status == 404 and coded:
                return None
            mends = {
                401: "; check basic.auth.user.info=USER:PASSWORD in the client file",
                403: "; this user may not read schemas",
                404: ", and not as a Schema Registry does; check the path in the URL",
            }
            raise self._down(f"answers HTTP {status}{mends.get(status, '')}") from None
        except (AttributeError, LookupError, TypeError, ValueError):
            raise self._down("answers, but not as a Schema Registry does; check the URL") from None
        except Exception as error:  # which HTTP library raises it depends on the client's version
            raise self._unreachable(error) from None

    def _unreachable(self, error: Exception) -> RegistryDown:
        cause = type(error).__name__
        if cause in ("ConnectError", "ReadError"):  # others may quote a header, and so a token
            cause = str(error) or cause
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            cause += "; name its CA in schema.registry.ssl.ca.location"
        return self._down(f"cannot be reached: {cause}")

    def _down(self, cause: str) -> RegistryDown:
        return RegistryDown(f"the schema registry at {self.url} {cause}")


def _client_settings(url: str, properties: Mapping[str, str]) -> dict[str, Any]:
    """The Python client's settings, from its own names or Java's, with or without their prefix."""
    given = {name.removeprefix("schema.registry."): value for name, value in properties.items()}
    given.pop("url", None)
    source = given.pop("basic.auth.credentials.source", "USER_INFO").upper()
    if source == "SASL_INHERIT" and "basic.auth.user.info" not in given:
        raise InputError(
            "basic.auth.credentials.source=SASL_INHERIT is not supported; "
            "set basic.auth.user.info=USER:PASSWORD"
        )
    if _USER_INFO.search(url):
        given.pop("basic.auth.user.info", None)
    for java, ours in ("truststore", "ssl.ca.location"), ("keystore", "ssl.certificate.location"):
        if store := given.pop(f"ssl.{java}.location", None):
            if given.get(f"ssl.{java}.type", "").upper() != "PEM" and not store.endswith(".pem"):
                raise InputError(
                    f"schema.registry.ssl.{java}.location must be PEM; for a trust store, run: "
                    "keytool -list -rfc -keystore FILE > ca.pem; for a PKCS12 key store: "
                    "openssl pkcs12 -in FILE -nodes -out client.pem"
                )
            given[ours] = store
        given.pop(f"ssl.{java}.type", None)
        given.pop(f"ssl.{java}.password", None)
    used = {name: given[name] for name in given if name.startswith(_PASSED_ON + _TLS_FILES)}
    if ignored := sorted(given.keys() - used.keys()):
        log.info("ignoring these settings of the schema registry: %s", ", ".join(ignored))
    if "ssl.certificate.location" in used:
        used.setdefault("ssl.key.password", "")  # or OpenSSL would ask for one on the terminal
    return used
