"""How to reach a cluster. Every client is made here, so every client gets the same settings."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from confluent_kafka import KafkaException

from streamest.errors import InputError
from streamest.kafka import properties

log = logging.getLogger(__name__)

Client = TypeVar("Client")

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
# The guarantees rest on these, so they are not the user's to set.
_RESERVED = {
    "acks",
    "allow.auto.create.topics",
    "auto.offset.reset",
    "delivery.report.only.error",
    "delivery.timeout.ms",
    "enable.auto.commit",
    "enable.auto.offset.store",
    "enable.idempotence",
    "enable.partition.eof",
    "group.id",
    "group.protocol",
    "isolation.level",
    "message.max.bytes",
    "message.timeout.ms",
    "partition.assignment.strategy",
    "request.required.acks",
    "transactional.id",
}


@dataclass(frozen=True)
class Connection:
    brokers: str
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)  # holds secrets

    @classmethod
    def load(cls, brokers: str | None, file: Path | None, assignments: Iterable[str]) -> Self:
        """Combine `--brokers`, `--client-config` and `-X`. The command line wins over the file."""
        given = properties.for_librdkafka(properties.read_file(file)) if file else {}
        if ignored := sorted(_RESERVED & given.keys()):
            # Such a file is often shared with other programs, so this is no error.
            log.info("ignoring %s in %s: streamest sets that itself", ", ".join(ignored), file)
        overrides = dict(properties.split(text, "a -X property") for text in assignments)
        if reserved := sorted(_RESERVED & overrides.keys()):
            raise InputError(f"-X {reserved[0]} cannot be changed: streamest sets it itself")
        given |= properties.for_librdkafka(overrides)
        in_properties = given.pop("bootstrap.servers", None)
        if not (brokers := brokers or in_properties):
            raise InputError("no brokers are named; pass --brokers HOST:PORT")
        if "kafka://" in brokers:  # Faust's way
            raise InputError("--brokers takes HOST:PORT, without kafka://")
        _check_login(given)
        return cls(brokers, {name: given[name] for name in given.keys() - _RESERVED})

    def open(self, kind: Callable[[dict[str, Any]], Client], defaults: Mapping[str, Any]) -> Client:
        """A Producer, Consumer or AdminClient. The user's properties win over `defaults`."""
        config = {
            "bootstrap.servers": self.brokers,
            "client.id": "streamest",
            "allow.auto.create.topics": False,
            "socket.keepalive.enable": True,
            "reconnect.backoff.max.ms": 2000,
            # Errors come back through callbacks, which say them once and in context.
            "log_level": 7 if "debug" in self.properties else 0,
            **defaults,
            **self.properties,
        }
        try:
            return kind(config)
        except KafkaException as error:
            raise InputError(f"bad client property: {error.args[0].str()}") from None
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"bad client property: {error}") from None
        except SystemError:
            raise InputError("bad client property: a value is not UTF-8") from None


def _check_login(given: dict[str, str]) -> None:
    protocol = given.get("security.protocol", "plaintext").upper()
    if not protocol.startswith("SASL"):
        if "sasl.password" in given:
            raise InputError("a SASL password needs security.protocol=SASL_SSL or SASL_PLAINTEXT")
        return
    mechanism = given["sasl.mechanism"] = given.get("sasl.mechanism", "GSSAPI").upper()
    if mechanism not in _MECHANISMS:
        raise InputError(
            f"the SASL mechanism {mechanism} is not supported; "
            f"set sasl.mechanism to one of {', '.join(_MECHANISMS)}"
        )
