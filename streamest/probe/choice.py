"""Which of a cluster's topics to look at, and which of their partitions."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from streamest.kafka.cluster import Topic
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.records import Partition


@dataclass(frozen=True)
class Choice:
    named: Sequence[str] = ()
    match: re.Pattern[str] | None = None
    exclude: re.Pattern[str] | None = None

    @property
    def needs_listing(self) -> bool:
        return self.match is not None or not self.named

    def among(self, listed: Collection[str]) -> list[str]:
        """A named topic is always chosen, even if it is not `listed`."""
        return sorted({*self.named, *filter(self._fits, listed if self.needs_listing else ())})

    def _fits(self, name: str) -> bool:
        # Kafka's own topics begin with an underscore, as do Schema Registry's and those of vendors.
        if name.startswith("_") or (self.exclude and self.exclude.fullmatch(name)):
            return False
        return not self.match or bool(self.match.fullmatch(name))


def only(topic: Topic, numbers: Collection[int]) -> list[Partition]:
    """The partitions with these numbers. Naming none chooses all."""
    if missing := set(numbers) - {each.partition for each in topic.partitions}:
        last = topic.partition_count - 1
        has = f"its partitions are 0 to {last}" if last else "it has only partition 0"
        words = f"topic {topic.name!r} has no partition {min(missing)}; {has}"
        raise Unreadable(words, Trouble.MISSING)
    return [each for each in topic.partitions if not numbers or each.partition in numbers]
