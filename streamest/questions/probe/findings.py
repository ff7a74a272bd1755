"""All that a probe found out about a topic, and what in it needs attention."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from enum import IntEnum, auto

from streamest.questions.options import ProbeOptions
from streamest.questions.probe.backlog import Backlog
from streamest.questions.probe.second_looks import NextRecord
from streamest.records import Partition
from streamest.sampling.findings import Findings
from streamest.sketches.bounded import Bounded
from streamest.sketches.hot import Hot, standing_out
from streamest.sketches.live import Size, StaleKeys, Strays
from streamest.sketches.names import Names
from streamest.sketches.partition_hot import HotKey
from streamest.sketches.placement import Placing
from streamest.sketches.sizes import HeavyKey, Weights
from streamest.sketches.top import TopSymbol
from streamest.timestamps import Unit

_HEAVIER = 1.5  # times the odds of the records
_DOMINANT = 1 / 3
_ENOUGH_RECORDS = 100  # in a partition, before its shares are more than chance

_VERY_HOT = 0.1  # of the records, or of the bytes
_SPLIT = 0.05  # of the keys that recur
_LACKING = 0.05  # of the records have no symbol, or were removed before they could be read
_SKEWED = 2  # times a partition's even share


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
            for number, share in sorted(shares.items(), key=lambda each: -each[1])
            if number in self.weights.measured
            and self.sizes[Partition(self.topic, number)] >= _ENOUGH_RECORDS
            and _odds(share) >= _HEAVIER * max(_odds(1 / len(shares)), _odds(self.shares[number]))
        ]

    @property
    def dominated(self) -> list[int]:
        """The partitions in which a key that is busy for its topic has a third of the records."""

        def is_dominated(number: int, keys: list[HotKey]) -> bool:
            in_topic = replace(keys[0].hot, share=keys[0].hot.share * self.shares[number])
            is_large = self.sizes[Partition(self.topic, number)] >= _ENOUGH_RECORDS
            return is_large and keys[0].hot.share >= _DOMINANT and self.stands_out(in_topic)

        hot = self.partition_hot.items() if len(self.ranges) > 1 else ()
        return [number for number, keys in hot if keys and is_dominated(number, keys)]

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


class Attention(IntEnum):
    """The gravest comes first. The lower-case name is in the JSON."""

    PARTIAL = auto()
    TRIMMED = auto()
    HELD_BACK = auto()
    UNKNOWN_LAG = auto()
    VERY_HOT = auto()
    SKEWED = auto()
    HOT = auto()
    HOT_IN_PARTITION = auto()
    HEAVY = auto()
    SPLIT = auto()
    NO_SYMBOL = auto()
    PARTLY_KEYED = auto()
    SEVERAL_SCHEMAS = auto()
    WRONG_UNIT = auto()


def attention(findings: ProbeFindings) -> list[Attention]:
    return sorted(_reasons(findings))


def skew(findings: ProbeFindings) -> float | None:
    """The largest partition over the average, among those whose lag is known if a group's."""
    known = findings.backlog.lags if findings.backlog else findings.shares
    shares = [share for number, share in findings.shares.items() if number in known]
    return max(shares) * len(shares) if len(shares) > 1 else None


def share_without_symbol(findings: ProbeFindings) -> float:
    """A tombstone has no value by design, so it is not counted as lacking a field of that."""
    counts = findings.counts
    deletions = counts.tombstones if findings.options.selector.kind == "value" else 0
    return (counts.skipped.total() - deletions) / max(1, counts.records - deletions)


def _reasons(findings: ProbeFindings) -> Iterator[Attention]:
    counts, figures = findings.counts, None if findings.partial else findings.figures
    if findings.partial:
        yield Attention.PARTIAL
    if findings.trimmed and findings.trimmed >= _LACKING * findings.offsets:
        yield Attention.TRIMMED
    if findings.held_back:
        yield Attention.HELD_BACK
    if findings.backlog and findings.backlog.past_the_end:
        yield Attention.UNKNOWN_LAG
    busy = list(filter(findings.stands_out, figures.hot)) if figures and figures.symbols > 1 else []
    inner = findings.placing.hot_inner if findings.placing else ()
    if top := max([*(hot.share for hot in busy), *(key.share for key in inner)], default=0):
        is_very_hot = top * counts.symbols / counts.records >= _VERY_HOT
        yield Attention.VERY_HOT if is_very_hot else Attention.HOT
    elif findings.dominated:
        yield Attention.HOT_IN_PARTITION
    if any(key.hot.share >= _VERY_HOT for key in findings.heavy):
        yield Attention.HEAVY
    if findings.placing and (findings.placing.split.ratio or 0) >= _SPLIT:
        yield Attention.SPLIT
    if (skew(findings) or 0) >= _SKEWED and findings.records >= _ENOUGH_RECORDS * len(
        findings.ranges
    ):
        yield Attention.SKEWED
    if counts.records and not counts.symbols:
        # Many topics have no keys by design, but a symbol that no record has is a mistake.
        if not findings.options.selector.is_placed_key:
            yield Attention.NO_SYMBOL
    elif share_without_symbol(findings) >= _LACKING:
        yield Attention.PARTLY_KEYED
    if findings.options.selector.is_placed_key and len(findings.schema_ids) > 1:
        yield Attention.SEVERAL_SCHEMAS
    if findings.wrong_unit:
        yield Attention.WRONG_UNIT
