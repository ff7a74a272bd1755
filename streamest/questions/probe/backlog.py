"""What a consumer group has yet to read of a topic."""

from collections.abc import Mapping
from dataclasses import dataclass

from streamest.kafka.fetch.log import Log
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.records import Partition
from streamest.sketches.chunks import Ranges
from streamest.text import first_few

_MOST_NAMED = 5  # topics


@dataclass(frozen=True)
class Group:
    name: str
    commits: Mapping[Partition, int]

    @property
    def topics(self) -> list[str]:
        return sorted({partition.topic for partition in self.commits})


@dataclass(frozen=True)
class Backlog:
    """A partition with no commit has no lag: only the consumers know where they would start."""

    group: str
    commits: Mapping[int, int]
    ranges: Ranges  # empty where there is no lag to tell
    lost: int  # offsets that retention removed before the group had read them
    past_the_end: list[int]  # partitions, whose log is shorter than the group knew it

    @property
    def uncommitted(self) -> list[int]:
        return [p.partition for p in self.ranges if p.partition not in self.commits]

    @property
    def is_partly_unknown(self) -> bool:
        return len(self.lags) < len(self.ranges)

    @property
    def lags(self) -> dict[int, int]:
        known = self.commits.keys() - set(self.past_the_end)
        return {p.partition: len(lag) for p, lag in self.ranges.items() if p.partition in known}


def backlog_of(group: Group, log: Log) -> Backlog:
    """The commits must be older than the log's offsets, or a busy group would be past its end."""
    if log.topic.name not in (topics := group.topics):
        raise Unreadable(
            f"group {group.name!r} has no committed offsets on topic {log.topic.name!r}, but only "
            f"on {first_few(topics, _MOST_NAMED)}",
            Trouble.MISSING,
        )
    held, commits = log.held, {p: group.commits[p] for p in log.held if p in group.commits}
    return Backlog(
        group.name,
        {p.partition: offset for p, offset in commits.items()},
        {p: span[max(0, commits.get(p, span.stop) - span.start) :] for p, span in held.items()},
        lost=sum(max(0, held[p].start - offset) for p, offset in commits.items()),
        # A consumer that does not wait for transactions can be ahead of an open one.
        past_the_end=[
            p.partition for p, at in commits.items() if at > held[p].stop + log.held_back
        ],
    )
