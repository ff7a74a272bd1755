"""What a cluster can say to a question about many topics or partitions at once."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from streamest.kafka.troubles import Trouble
from streamest.records import Partition

Subject = TypeVar("Subject", str, Partition)
Answer = TypeVar("Answer")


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
