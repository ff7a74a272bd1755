"""How to reach a cluster. Every client is made here, so every client gets the same settings."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from confluent_kafka import KafkaError, KafkaException

from streamest.errors import InputError
from streamest.kafka.settings import login, msk, names, properties, registry, timers, tls

log = logging.getLogger(__name__)

Client = TypeVar("Client")

_FETCH_RESPONSE = re.compile(r"Received FetchResponse \(v\d+, (\d+) bytes")


class FetchListener(Protocol):
    """Hears of each fetch request that a consumer sends, and of each response's size in bytes."""

    def note_request(self) -> None: ...
    def note_response(self, size: int) -> None: ...


@dataclass(frozen=True)
class Connection:
    brokers: str
    # These hold secrets.
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)
    registry: Mapping[str, str] = field(default_factory=dict, repr=False)  # the schema registry's
    tokens: msk.Tokens | None = field(default=None, repr=False)

    @classmethod
    def load(cls, brokers: str | None, file: Path | None, assignments: Iterable[str]) -> Self:
        """Combine `--brokers`, `--client-config` and `-X`. The command line wins over the file."""
        in_file = _renamed(properties.read_file(file)) if file else {}
        flags = _renamed(dict(properties.split(text, "a -X property") for text in assignments))
        if reserved := sorted(names.RESERVED & flags.keys()):
            raise InputError(f"-X {reserved[0]} cannot be changed: streamest sets it itself")
        # Such a file is often shared with other programs, so their settings are no error.
        ignored = in_file.keys() & (names.RESERVED | names.TUNING)
        in_file = {name: value for name, value in in_file.items() if name not in ignored}
        ignored |= set(filter(names.is_java_tuning, in_file | flags))
        if ignored:
            listed = ", ".join(sorted(ignored))
            log.info("ignoring client properties that are not about connecting: %s", listed)

        given = _for_librdkafka(in_file) | _for_librdkafka(flags)
        in_properties = given.pop("bootstrap.servers", None)
        if not (brokers := brokers or in_properties):
            raise InputError("no brokers are named; pass --brokers HOST:PORT")
        if "kafka://" in brokers:  # Faust's way
            raise InputError("--brokers takes HOST:PORT, without kafka://")
        for_registry = registry.take(given)  # first, as settling may URL-encode the client's secret
        login.settle(given)
        timers.fit(given)
        if given.get("sasl.mechanism") != login.MSK_IAM:
            return cls(brokers, given, for_registry)
        options = {name: given.pop(name) for name in given.keys() & login.MSK_OPTIONS.values()}
        given["sasl.mechanism"] = "OAUTHBEARER"
        return cls(brokers, given, for_registry, msk.Tokens(brokers, options))

    @property
    def login_mend(self) -> str:
        """What to check when the login fails."""
        return login.mend(login.MSK_IAM if self.tokens else self.properties.get("sasl.mechanism"))

    @property
    def no_answer(self) -> str:
        """What to say when nothing answered, and no error told why."""
        if "sasl.oauthbearer.method" in self.properties:
            return (
                f"no answer from {self.brokers}, or no token from the issuer; "
                "check --brokers, security.protocol and sasl.oauthbearer.token.endpoint.url"
            )
        return f"no answer from {self.brokers}; check --brokers and security.protocol"

    def open(self, kind: Callable[[dict[str, Any]], Client], defaults: Mapping[str, Any]) -> Client:
        """A Producer, Consumer or AdminClient. The user's properties win over `defaults`.

        Among those, `fetch_listener` is our own, and takes a `FetchListener`.
        """
        config = {
            "bootstrap.servers": self.brokers,
            "client.id": "streamest",
            "allow.auto.create.topics": False,
            "socket.keepalive.enable": True,
            "reconnect.backoff.max.ms": timers.LONGEST_RECONNECT_WAIT_MS,
            # Errors come back through callbacks, which say them once and in context.
            "log_level": 7 if "debug" in self.properties else 0,
            **defaults,
            **self.properties,
        }
        timers.outlast_fetch_wait(config)
        if "debug" in self.properties and "sasl.oauthbearer.method" in self.properties:
            config["logger"] = _debug_log(self.properties)
        if listener := config.pop("fetch_listener", None):
            shown = _debug_log(self.properties) if "debug" in self.properties else None
            debug = f"{self.properties.get('debug', '')},protocol".lstrip(",")
            config |= {"debug": debug, "log_level": 7, "logger": _FetchLines(listener, shown)}
        if note_error := defaults.get("error_cb"):
            config["error_cb"] = lambda error: note_error(self._safe(error))
        if self.tokens:
            self.tokens.current()  # a failure inside the client would not say its cause
            config["oauth_cb"] = self.tokens.current
        try:
            return kind(config)
        except KafkaException as failure:
            error = failure.args[0].str()
            cause = tls.explain_key_store(error, self.properties)
            raise InputError(cause or f"bad client property: {error}") from None
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"bad client property: {error}") from None
        except SystemError:
            raise InputError("bad client property: a value is not UTF-8") from None

    def _safe(self, error: KafkaError) -> KafkaError:
        text = login.without_issuers_words(error.str(), self.properties)
        return error if text == error.str() else KafkaError(error.code(), text, error.fatal())


@dataclass
class _FetchLines:
    """A logger that reads librdkafka's debug lines about fetch requests and their responses.

    The client's statistics have the bytes too, but come late, and list every partition each time.
    """

    listener: FetchListener
    shown: logging.Logger | None  # if the user has asked for debug lines

    def log(self, level: int, template: str, *parts: str) -> None:
        if match := _FETCH_RESPONSE.search(parts[-1]):
            self.listener.note_response(int(match[1]))
        elif "Sent FetchRequest" in parts[-1]:
            self.listener.note_request()
        if self.shown:
            self.shown.log(level, template, *parts)


def _debug_log(given: Mapping[str, str]) -> logging.Logger:
    """For librdkafka's own lines, which would otherwise go to stderr with an issuer's answer."""

    def censor(line: logging.LogRecord) -> bool:
        text = line.getMessage()
        line.msg, line.args = login.without_issuers_words(text, given), ()
        return True

    debug = logging.getLogger("streamest.librdkafka")
    debug.setLevel(logging.DEBUG)
    debug.filters = [censor]
    return debug


def _renamed(given: Mapping[str, str]) -> dict[str, str]:
    """Of two names for one property, the later wins, unless it is empty."""
    in_order = sorted(given, key=lambda name: bool(given[name]))
    return {names.usual(name): given[name] for name in in_order}


def _for_librdkafka(given: Mapping[str, str]) -> dict[str, str]:
    """Translate what is Java's, and fill in the references to secrets."""
    kept = {name: value for name, value in given.items() if not names.is_java_tuning(name)}
    for name in sorted(names.JAVA_PLUG_INS & kept.keys()):
        if kept.pop(name):
            raise InputError(f"{name} is a security setting that only Java can honour; remove it")
    if jaas := kept.pop("sasl.jaas.config", None):
        kept |= login.from_jaas(jaas)  # before the references: a secret may hold quotes
    kept = {name: properties.filled_in(value) for name, value in kept.items()}
    if kept.get("client.dns.lookup") == "default":  # as Java before 3.0 allowed
        del kept["client.dns.lookup"]
    tls.translate(kept)
    return kept
