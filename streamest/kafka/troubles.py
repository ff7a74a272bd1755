"""Why a topic or a partition cannot be read, and answers that may hold such troubles."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Generic, TypeVar

from confluent_kafka import KafkaError

from streamest.errors import ReadError, Reason
from streamest.records import Partition

_GRANT = "grant the ACLs in docs/run.md"

Subject = TypeVar("Subject", str, Partition)
Answer = TypeVar("Answer")


class Trouble(Enum):
    """The value follows the name of a topic or partition in a sentence."""

    MISSING = "does not exist"
    DENIED = f"may not be read; {_GRANT}"
    NO_LEADER = "has no leader"
    NO_ANSWER = "got no answer from its broker"
    CHANGELOG_UNAVAILABLE = "has a changelog that cannot be read"
    WRITES_WAITING = "has writes that the brokers do not acknowledge"
    OUT_OF_RANGE = "no longer has the offset that was asked for"
    TRUNCATED = "has lost records that were read"
    TOO_LARGE = "has a batch that is too large"
    CORRUPT = "has a batch that cannot be read"

    @property
    def reason(self) -> str:
        """The `reason` label of `run`."""
        return self.name.lower()

    @property
    def outline(self) -> Reason:
        """The `reason` of `probe` and `watch`, which tell fewer kinds apart."""
        return _OUTLINES.get(self, "unreadable")

    @classmethod
    def of(cls, error: KafkaError) -> "Trouble":
        return _TROUBLES.get(error.code(), cls.NO_ANSWER)

    def about(self, subject: str | Partition) -> "Unreadable":
        named = f"topic {subject!r}" if isinstance(subject, str) else f"partition {subject}"
        kind = Unavailable if self.outline == "unavailable" else Unreadable
        return kind(f"{named} {self.value}", self)


class Unreadable(ReadError):
    """It is raised where nothing else can go on, and is passed as a value where the rest can."""

    def __init__(self, words: str, trouble: Trouble) -> None:
        super().__init__(words)
        self.trouble, self.reason = trouble, trouble.outline


class Unavailable(Unreadable):
    """The cluster did not answer. Asking again later may work."""

    def __init__(self, words: str, trouble: Trouble = Trouble.NO_ANSWER) -> None:
        super().__init__(words, trouble)


_OUTLINES: dict[Trouble, Reason] = {
    Trouble.MISSING: "missing",
    Trouble.DENIED: "denied",
    Trouble.NO_LEADER: "unavailable",
    Trouble.NO_ANSWER: "unavailable",
}
_TROUBLES = {
    KafkaError.UNKNOWN_TOPIC_OR_PART: Trouble.MISSING,
    KafkaError.TOPIC_EXCEPTION: Trouble.MISSING,  # no topic can have this name
    KafkaError.TOPIC_AUTHORIZATION_FAILED: Trouble.DENIED,
    KafkaError.LEADER_NOT_AVAILABLE: Trouble.NO_LEADER,
}


def explain(error: KafkaError) -> str:
    denied = error.name().endswith("AUTHORIZATION_FAILED")
    return f"{error.str().rstrip('.')}{f'; {_GRANT}' if denied else ''}"


@dataclass
class Answers(Generic[Subject, Answer]):
    """Everything that was asked about is in exactly one of the two."""

    found: dict[Subject, Answer] = field(default_factory=dict)
    failed: dict[Subject, Trouble] = field(default_factory=dict)

    def complete(self) -> dict[Subject, Answer]:
        """For a caller that needs every answer. Raises if one is lacking."""
        for subject, trouble in sorted(self.failed.items()):
            raise trouble.about(subject)
        return self.found
