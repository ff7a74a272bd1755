"""All that a probe found out about a topic."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from streamest.questions.options import ProbeOptions
from streamest.questions.probe.backlog import Backlog
from streamest.questions.probe.second_looks import NextRecord
from streamest.records import Partition
from streamest.sampling.findings import Findings
from streamest.sketches.bounded import Bounded
from streamest.sketches.busy_keys import HeavyKey, Weights
from streamest.sketches.hot import Hot, HotKey, standing_out
from streamest.sketches.live import Size, StaleKeys, Strays
from streamest.sketches.names import Names
from streamest.sketches.placement import Placing
from streamest.sketches.top import TopSymbol
from streamest.timestamps import Unit

_HEAVIER = 1.5  # times the odds of the records
_DOMINANT = 1 / 3
ENOUGH_RECORDS = 100  # in a partition, before its shares are more than chance


@dataclass(frozen=True, kw_only=True)
class ProbeFindings(Findings):
    topic: str
    options: ProbeOptions
    backlog: Backlog | None
    next_records: Mapping[int, NextRecord]  # at the group's commit in each partition
    as_busy_before: Set[str]  # the digests of the backlog's busy keys that are not to blame for it
    top: Sequence[TopSymbol]
    is_top_exact: bool
    strays: Strays | None  # after a whole read of a compacted topic
    names: Names  # of the hot and the heavy symbols. With --hide-keys it has none.
    shapes: list[tuple[str, float]]
    schema_ids: list[int]
    placing: Placing | None  # only where the symbol is the key, and the reading is not partial
    partition_hot: Mapping[int, list[HotKey] | None]  # None where too little was sampled
    weights: Weights | None  # unless the reading is partial
    live: Bounded | None  # after a whole read of the record key
    live_size: Size | None  # with `live`
    is_compacted: bool  # It is asked only with `live`.
    stale: StaleKeys | None  # with `live`, if every partition was read
    advice: str | None  # if most records have no symbol
    bytes_fetched: int
    held_back: int  # offsets behind an open transaction
    passed_over: int  # offsets that spot checks showed to be of another time
    trimmed: int  # offsets that retention removed before they could be read
    wrong_unit: Unit | None

    @property
    def is_lower_bound(self) -> bool:
        """All was read but what was passed over, and records of the period can hide there."""
        return self.exact and bool(self.passed_over)

    @property
    def heavy(self) -> list[HeavyKey]:
        """The keys whose bytes stand out by far more than their records do."""
        keys = self.weights.heavy if self.weights else []
        heavier = (key for key in keys if _odds(key.hot.share) >= _HEAVIER * _odds(key.records))
        return [key for key in heavier if self.stands_out(key.hot)]

    @property
    def heavy_partitions(self) -> list[int]:
        """Those that have far more of the bytes than the others, and than their records explain."""
        if not self.weights or len(shares := self.weights.shares) < 2:
            return []
        return [
            number
            for number, share in sorted(shares.items(), key=lambda pair: -pair[1])
            if number in self.weights.measured
            and self.sizes[Partition(self.topic, number)] >= ENOUGH_RECORDS
            and _odds(share) >= _HEAVIER * max(_odds(1 / len(shares)), _odds(self.shares[number]))
        ]

    @property
    def dominated(self) -> dict[int, float]:
        """The partitions that have a third of their records from one hot key, with its share."""
        shares: dict[int, float] = {}
        for number, keys in self.partition_hot.items() if len(self.ranges) > 1 else ():
            is_large = self.sizes[Partition(self.topic, number)] >= ENOUGH_RECORDS
            if keys and is_large and (hot := keys[0].hot).share >= _DOMINANT:
                in_topic = replace(hot, share=hot.share * self.shares[number])
                shares |= {number: hot.share} if self.stands_out(in_topic) else {}
        return shares

    @property
    def skew(self) -> float | None:
        """The largest partition over the average. It leaves out any whose lag is unknown."""
        known = self.backlog.lags if self.backlog else self.shares
        shares = [share for number, share in self.shares.items() if number in known]
        return max(shares) * len(shares) if len(shares) > 1 else None

    @property
    def largest(self) -> int | None:
        """The partition with the most records, unless there are none."""
        return max(self.shares, key=self.shares.__getitem__) if self.records else None

    def stands_out(self, hot: Hot) -> bool:
        figures = None if hot.digest in self.as_busy_before else self.figures
        return bool(figures and standing_out([hot], figures.distinct or 1, figures.symbols))

    @property
    def sees_all_partitions(self) -> bool:
        return bool(self.placing and len(self.ranges) == self.placing.partitions)


def _odds(share: float) -> float:
    """Unlike a share, they can still double for what has most of the records."""
    return share / max(1 - share, 1e-9)
