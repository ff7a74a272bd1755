"""What a cluster can say to a question about many topics or partitions at once."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Generic, TypeVar

from confluent_kafka import KafkaError

from streamest.errors import StreamestError
from streamest.records import Partition

Subject = TypeVar("Subject", str, Partition)
Answer = TypeVar("Answer")

_GRANT = "grant the ACLs in docs/operations.md"


class Unavailable(StreamestError):
    """The cluster did not answer. Asking again later may work."""


class Trouble(Enum):
    """Why one topic or partition has no answer. The value follows its name in a sentence."""

    MISSING = "does not exist"
    DENIED = f"may not be read; {_GRANT}"
    NO_LEADER = "has no leader"
    NO_ANSWER = "got no answer from its broker"

    @property
    def reason(self) -> str:
        """For a metric's label."""
        return self.name.lower()

    @classmethod
    def of(cls, error: KafkaError) -> "Trouble":
        return _TROUBLES.get(error.code(), cls.NO_ANSWER)

    def about(self, subject: str | Partition) -> str:
        named = f"topic {subject!r}" if isinstance(subject, str) else f"partition {subject}"
        return f"{named} {self.value}"


_TROUBLES = {
    KafkaError.UNKNOWN_TOPIC_OR_PART: Trouble.MISSING,
    KafkaError.TOPIC_EXCEPTION: Trouble.MISSING,  # no topic can have this name
    KafkaError.TOPIC_AUTHORIZATION_FAILED: Trouble.DENIED,
    KafkaError.LEADER_NOT_AVAILABLE: Trouble.NO_LEADER,
}


@dataclass
class Answers(Generic[Subject, Answer]):
    """Everything that was asked about is in exactly one of the two."""

    found: dict[Subject, Answer] = field(default_factory=dict)
    failed: dict[Subject, Trouble] = field(default_factory=dict)

    def complete(self) -> dict[Subject, Answer]:
        """For a caller that needs every answer. Raises if one is lacking."""
        for subject, trouble in sorted(self.failed.items()):
            lasting = trouble in (Trouble.MISSING, Trouble.DENIED)
            raise (StreamestError if lasting else Unavailable)(trouble.about(subject))
        return self.found


def explain(error: KafkaError) -> str:
    denied = error.name().endswith("AUTHORIZATION_FAILED")
    return f"{error.str().rstrip('.')}{f'; {_GRANT}' if denied else ''}"
