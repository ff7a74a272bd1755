"""The result of `compare`. Its attributes are the fields of `compare --json`, and are a promise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from streamest.compare.compare import Comparison
from streamest.compare.overlap import count_of
from streamest.compare.side import Side
from streamest.estimators.bounded import Bounded
from streamest.estimators.hot import Hot
from streamest.fetch.chunks import partition_and_offset
from streamest.probe.report import Shape, shapes_in_json
from streamest.reports import Result, internal, optional
from streamest.symbols.names import Names


@dataclass(frozen=True, kw_only=True)
class Example:
    symbol: str | None
    reading: str | None = optional()
    partition: int
    offset: int


@dataclass(frozen=True, kw_only=True)
class SideReport:
    topic: str
    symbol: str
    partition_count: int
    records: int
    symbols: int
    skipped: Mapping[str, int]
    tombstones: int
    distinct: int
    distinct_low: int
    distinct_high: int
    live: int  # of those keys. The others are deleted.
    examples: tuple[Example, ...]  # of the keys that only this side has
    shapes: tuple[Shape, ...]
    schema_ids: tuple[int, ...]
    partitioners: Mapping[str, float] | None
    bytes_fetched: int
    held_back_offsets: int
    trimmed_offsets: int

    @classmethod
    def of(cls, side: Side, examples: Sequence[Hot], names: Names) -> Self:
        return cls(
            topic=side.request.topic,
            symbol=str(side.request.selector),
            partition_count=side.partition_count,
            records=side.counts.records,
            symbols=side.counts.symbols,
            skipped={skip.reason: count for skip, count in side.counts.skipped.items()},
            tombstones=side.counts.tombstones,
            **_with_bounds("distinct", count_of(side.keys)),
            live=int(count_of(side.live).value or 0),
            examples=_examples(examples, names),
            shapes=shapes_in_json(side.shapes),
            schema_ids=tuple(side.schema_ids),
            partitioners=side.placing.partitioners if side.placing else None,
            bytes_fetched=side.bytes_fetched,
            held_back_offsets=side.held_back,
            trimmed_offsets=side.trimmed,
        )


@dataclass(frozen=True, kw_only=True)
class CompareReport(Result):
    left: SideReport
    right: SideReport
    since: int | None
    until: int | None
    other_since: int | None
    other_until: int | None
    exact: bool
    both: int
    both_low: int
    both_high: int
    only_left: int
    only_left_low: int
    only_left_high: int
    only_right: int
    only_right_low: int
    only_right_high: int
    is_copy: bool
    other_values: int | None
    other_value_examples: tuple[Example, ...]
    other_counts: int | None
    other_count_examples: tuple[Example, ...]
    same_partition_ratio: float | None
    split_ratio: float | None
    attention: tuple[str, ...]
    findings: Comparison = internal()

    @classmethod
    def of(cls, found: Comparison) -> Self:
        overlap, (since, until) = found.overlap, found.left.request.period or (None, None)
        other_since, other_until = found.right.request.period or (None, None)
        values, counts = found.differences or (None, None)
        return cls(
            left=SideReport.of(found.left, overlap.only_left.examples, found.names[0]),
            right=SideReport.of(found.right, overlap.only_right.examples, found.names[1]),
            since=since,
            until=until,
            other_since=other_since,
            other_until=other_until,
            exact=overlap.is_exact,
            **_with_bounds("both", overlap.both),
            **_with_bounds("only_left", overlap.only_left.keys),
            **_with_bounds("only_right", overlap.only_right.keys),
            is_copy=found.differences is not None,
            other_values=int(values.keys.value or 0) if values else None,
            other_value_examples=_examples(values.examples if values else (), found.names[0]),
            other_counts=int(counts.keys.value or 0) if counts else None,
            other_count_examples=_examples(counts.examples if counts else (), found.names[0]),
            same_partition_ratio=overlap.same_partition_ratio,
            split_ratio=overlap.split_ratio,
            attention=tuple(found.attention),
            findings=found,
        )


def _examples(keys: Sequence[Hot], names: Names) -> tuple[Example, ...]:
    def example(key: Hot) -> Example:
        partition, offset = partition_and_offset(key.offset)
        symbol, reading = names.of(key), names.reading(key)
        return Example(symbol=symbol, reading=reading, partition=partition, offset=offset)

    return tuple(map(example, keys))


def _with_bounds(name: str, count: Bounded) -> dict[str, int]:
    value, low, high = (int(each or 0) for each in count)
    return {name: value, f"{name}_low": low, f"{name}_high": high}
