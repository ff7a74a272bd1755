"""Asking a Schema Registry, through confluent-kafka's client. No error repeats a secret."""

import importlib
import logging
import random
import re
import ssl
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from streamest.errors import InputError, StreamestError
from streamest.symbols.framing import ID_FRAME, name_of_frame, schema_id
from streamest.symbols.registries.encryption import Encryption

log = logging.getLogger(__name__)

# Protobuf files that a schema may import without a reference.
BUILT_IN = re.compile(r"(?:google/(?:protobuf|type)/[\w/]+|confluent/(?:meta|types?/\w+))\.proto")

_LIBRARIES = ("confluent_kafka.schema_registry", "fastavro", "google.protobuf", "google.type")
_TIMEOUT_SECONDS = 5
_MOST_REFERENCES = 500
_PAGE = 1000  # the most that Confluent's registry lists at once
_MOST_TRIED = 5  # subjects, to find one that this login may read
_RETRIED = (408, 429, 500, 502, 503, 504)  # as by Confluent's clients
_RETRY_SECONDS = (1, 2, 4)  # the longest wait before each retry
_STORE_FAULTS = (50001, 50002, 50003)  # a bare 500 may only mean that there is no such route
_MENDS = {
    200: ", but not as a Schema Registry does; check the URL",
    401: "; check basic.auth.user.info=USER:PASSWORD in the client file",
    403: "; this user may not read schemas",
    404: ", and not as a Schema Registry does; check the path in the URL",
}
_UNUSED_ID = 2**31 - 1
_CONTEXT = re.compile(r":\.[^:]+:")  # in front of a subject, as in `:.dr:orders-value`
_USER_INFO = re.compile(r"(?<=//)[^,]*@")
_PASSED_ON = ("basic.auth.user.info", "bearer.auth.", "proxy", "ssl.key.password")
_TLS_FILES = ("ssl.ca.location", "ssl.certificate.location", "ssl.key.location")


class RegistryDown(StreamestError):
    """The registry gave no answer that can be believed. Nothing was skipped for it."""


class NoCompiler(RegistryDown):
    """What is amiss with this machine is no reason to skip records."""


class NoSuchSchema(Exception):
    """The registry answered that it has no such schema for us."""


class UnusableSchema(Exception):
    """The registry answered, with a schema that no record can be read by."""


@dataclass(frozen=True)
class Schema:
    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: Mapping[str, str] = field(default_factory=dict)  # each after those that it uses
    encryption: Encryption = field(default_factory=Encryption)


@dataclass(frozen=True)
class _Answer:
    status: int
    body: Any = None
    code: int | None = None  # the API's own, if it was the registry that refused

    @property
    def is_absent(self) -> bool:
        """A proxy or a wrong path also gives 404, but without one of the API's own codes."""
        return self.status == 404 and str(self.code).startswith("4040")

    @property
    def is_outage(self) -> bool:
        return self.code in _STORE_FAULTS or (
            self.status in (401, *_RETRIED) and self.status != 500
        )

    @property
    def is_schema(self) -> bool:
        return isinstance(self.body, dict) and isinstance(self.body.get("schema"), str)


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
        if not all(re.match(r"\s*https?://[^/\s]", part) for part in url.split(",")):
            raise InputError("--schema-registry takes a URL such as http://HOST:8081")
        self._refusal = library.SchemaRegistryError
        # `_get` retries. The client would also retry a timeout, before it tried the next URL.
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

    def fetch(self, subject: str, frame: bytes, *, serialized: bool = False) -> Schema:
        """The schema that the frame names in the subject's context, with all that it refers to.

        Few registries give a good `serialized` form, so ask for it only if the plain one fails.
        """
        form = {"format": "serialized"} if serialized else {}
        try:
            schema = self._by_frame(subject, frame, form)
            kind, encryption = schema.get("schemaType") or "AVRO", Encryption.of(schema)
            references: dict[str, str] = {}
            if schema.get("references") and (kind != "JSON" or encryption):
                owner = schema.get("subject") or (self._owners(subject, frame) or [subject])[0]
                self._follow(schema, owner, form, references, set())
        except (AttributeError, LookupError, TypeError):
            raise self._refused(_Answer(200)) from None
        return Schema(kind, schema["schema"], references, encryption)

    def frames(self, most_pages: int) -> set[bytes] | None:
        """Those of every schema, in any context. None if the registry gives no whole list."""
        # A registry that has no contexts may take the wildcard for a name, and list nothing.
        return self._listing(most_pages, {"subjectPrefix": ":*:"}) or self._listing(most_pages, {})

    def _listing(self, most_pages: int, query: Mapping[str, str]) -> set[bytes] | None:
        frames: set[bytes] = set()
        offset, before = 0, None
        for _ in range(most_pages):
            page = {**query, "deleted": "true", "offset": offset, "limit": _PAGE}
            listed = self._get("schemas", page, is_optional=True).body
            if not isinstance(listed, list):
                return None
            # A short page may not be the last, as a registry can be set to a lower limit.
            if not listed or (listed == before and len(listed) != _PAGE):
                return frames
            try:
                frames.update(int(schema["id"]).to_bytes(ID_FRAME) for schema in listed)
                frames.update(b"\1" + uuid.UUID(s["guid"]).bytes for s in listed if s.get("guid"))
            except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
                return None
            offset, before = offset + len(listed), listed
        return None

    def _by_frame(self, subject: str, frame: bytes, form: Mapping[str, str]) -> Any:
        name, number = name_of_frame(frame), schema_id(frame)
        if number is None:
            answer = self._get(f"schemas/guids/{name}", form, is_optional=bool(form))
        else:
            route = f"schemas/ids/{name}"
            answer = self._get(route, {"subject": subject, **form}, is_optional=bool(form))
            if answer.is_absent or answer.status == 403:
                # Under another naming strategy, the schema is not in the topic's subject.
                answer = self._get(route, form, is_optional=bool(form))
        if answer.is_schema:
            if number is not None and not form:
                self._check_context(subject, frame, answer.body)
            return answer.body
        # Karapace and older registries have no route for GUIDs. A wrong URL has no route at all.
        no_route = number is None and answer.status == 404
        if no_route and answer.code is None:
            no_route = self._get(f"schemas/ids/{_UNUSED_ID}", {}, is_optional=True).code is not None
        if answer.is_absent or no_route or form:
            raise NoSuchSchema("the registry does not have it")
        if answer.status == 403 and self._may_read(subject):
            raise NoSuchSchema(
                "the registry answers HTTP 403, so it does not exist or this user may not read it"
            )
        raise self._refused(answer, f" for schema {name}")

    def _check_context(self, subject: str, frame: bytes, schema: Any) -> None:
        """An id that the subject lacks was found in the default context, which may be wrong."""
        if "/contexts/" in self.url or _unqualified(schema.get("subject") or "") == subject:
            return
        subjects = self._get("subjects", {"subjectPrefix": ":*:"}, is_optional=True).body
        subjects = subjects if isinstance(subjects, list) else []
        contexts = sorted({named[0] for name in subjects if (named := _CONTEXT.match(name))})
        if not contexts or subject in map(_unqualified, self._owners(subject, frame)):
            return
        route = f"schemas/ids/{name_of_frame(frame)}"
        for context in contexts:
            other = self._get(route, {"subject": context}, is_optional=True)
            has_topic = context + subject in subjects and subject not in subjects
            if has_topic or (other.is_schema and other.body["schema"] != schema["schema"]):
                raise NoSuchSchema(
                    f"the subject lacks that id, which may be of the context {context.strip(':')} "
                    "and not of the default one; end the registry's URL with /contexts/.NAME, or "
                    "with /contexts/:.: for the default"
                )

    def _may_read(self, subject: str) -> bool:
        """Redpanda gives 403 for an unknown id too. It does so for no id that we may read."""
        if self._reads_latest(subject):
            return True
        others = self._get("subjects", {}, is_optional=True).body
        if not isinstance(others, list) or subject in others:
            return False
        topic = subject.rpartition("-")[0]
        others.sort(key=lambda other: not other.startswith(topic))
        return any(map(self._reads_latest, others[:_MOST_TRIED]))

    def _reads_latest(self, subject: str) -> bool:
        latest = self._get(f"subjects/{quote(subject, '')}/versions/latest", {}, is_optional=True)
        if not latest.is_schema:
            return False
        route = f"schemas/ids/{latest.body['id']}"
        return self._get(route, {"subject": subject}, is_optional=True).is_schema

    def _owners(self, subject: str, frame: bytes) -> list[str]:
        """The subjects that have the schema, each named with its context."""
        route = f"schemas/ids/{name_of_frame(frame)}/versions"
        versions = self._get(route, {"subject": subject}, is_optional=True).body
        return (
            [str(version["subject"]) for version in versions] if isinstance(versions, list) else []
        )

    def _follow(
        self,
        schema: Any,
        owner: str,
        form: Mapping[str, str],
        texts: dict[str, str],
        seen: set[str],
    ) -> None:
        """A reference is to a subject in the context of its `owner`, unless it names another."""
        context = _CONTEXT.match(owner)
        for reference in schema.get("references") or ():
            name, subject = reference["name"], reference["subject"]
            if name in seen or BUILT_IN.fullmatch(name):
                continue
            seen.add(name)
            if len(seen) > _MOST_REFERENCES:
                raise UnusableSchema(f"it refers to more than {_MOST_REFERENCES} other schemas")
            if context and not subject.startswith(":."):
                subject = context[0] + subject
            route = f"subjects/{quote(subject, '')}/versions/{reference['version']}"
            answer = self._get(route, {"deleted": "true", **form}, is_optional=bool(form))
            if answer.is_absent or (form and not answer.is_schema):
                raise UnusableSchema(f"it refers to {name}, which the registry does not have")
            if not answer.is_schema:
                raise self._refused(answer, f" for the subject {subject}")
            self._follow(answer.body, subject, form, texts, seen)
            texts[name] = answer.body["schema"]

    def _get(self, route: str, query: Mapping[str, Any], *, is_optional: bool) -> _Answer:
        """Raises `RegistryDown` for an outage. Not every registry has an optional route or form."""
        for seconds in (*_RETRY_SECONDS, None):
            try:  # the client's own methods cache, drop fields, and lack some routes
                return _Answer(200, self._client._rest_client.get(route, dict(query)))
            except self._refusal as error:
                code = None if error.error_code == -1 else error.error_code
                answer = _Answer(error.http_status_code, code=code)
                if not answer.is_outage and (answer.status != 500 or is_optional):
                    return answer
                failure, may_pass = self._refused(answer), answer.status in _RETRIED
            except ValueError:  # the body is not JSON
                return _Answer(200)
            except Exception as error:  # which HTTP library raises it depends on the client
                failure, may_pass = self._unreachable(error), "Timeout" not in type(error).__name__
            if seconds is None or not may_pass:
                break
            time.sleep(random.uniform(seconds / 2, seconds))
        raise failure

    def _refused(self, answer: _Answer, what: str = "") -> RegistryDown:
        return self._down(f"answers HTTP {answer.status}{what}{_MENDS.get(answer.status, '')}")

    def _unreachable(self, error: Exception) -> RegistryDown:
        cause = type(error).__name__
        if cause in ("ConnectError", "ReadError"):  # others may quote a header, and so a token
            cause = str(error) or cause
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            cause += "; name its CA in schema.registry.ssl.ca.location"
        return self._down(f"cannot be reached: {cause}")

    def _down(self, cause: str) -> RegistryDown:
        return RegistryDown(f"the schema registry at {self.url} {cause}")


def _unqualified(subject: str) -> str:
    return _CONTEXT.sub("", subject)


def _client_settings(url: str, properties: Mapping[str, str]) -> dict[str, Any]:
    """The Python client's settings, from its own names or Java's, with or without their prefix."""
    given = {name.removeprefix("schema.registry."): value for name, value in properties.items()}
    given.pop("url", None)
    source = given.pop("basic.auth.credentials.source", "USER_INFO").upper()
    if source == "SASL_INHERIT" and "basic.auth.user.info" not in given:
        raise InputError(
            "basic.auth.credentials.source=SASL_INHERIT needs a Kafka user and password; "
            "without them, set basic.auth.user.info=USER:PASSWORD"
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
