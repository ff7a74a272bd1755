"""The result of a probe. Its attributes are the fields of `probe --json`, and are a promise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from streamest.estimators.bounded import Bounded
from streamest.estimators.hot import Hot
from streamest.fetch.chunks import partition_and_offset
from streamest.probe.attention import attention
from streamest.probe.findings import ProbeFindings
from streamest.reports import Report, internal, optional
from streamest.sampling import total
from streamest.symbols.names import name_of

_SHAPES = 10


@dataclass(frozen=True, kw_only=True)
class HotSymbol:
    symbol: str | None
    reading: str | None = optional()
    digest: str | None  # Whoever can guess a key could check the guess, so it is hidden too.
    share: float
    offset: int
    share_low: float | None = optional()
    share_high: float | None = optional()
    partition: int | None = optional()
    stands_out: bool | None = optional()

    @classmethod
    def of(cls, hot: Hot, found: ProbeFindings, *, is_of_topic: bool = True) -> Self:
        (partition, offset), names = partition_and_offset(hot.offset), found.names
        return cls(
            symbol=names.of(hot),
            reading=names.reading(hot),
            digest=None if found.request.hides_keys else hot.digest,
            share=hot.share,
            offset=offset,
            share_low=hot.share_low,
            share_high=hot.share_high,
            partition=partition if is_of_topic else None,
            stands_out=found.stands_out(hot) if is_of_topic else None,
        )


@dataclass(frozen=True)
class Shape:
    shape: str
    share: float


@dataclass(frozen=True)
class InnerKey:
    symbol: str | None
    share: float
    share_low: float
    share_high: float


@dataclass(frozen=True)
class KeyLayout:
    name: str
    symbol: str
    hot: tuple[InnerKey, ...]


@dataclass(frozen=True)
class TopEntry:
    symbol: str | None
    records: int
    share: float


@dataclass(frozen=True)
class NextEntry:
    offset: int
    symbol: str | None
    timestamp: int | None


@dataclass(frozen=True)
class PartitionReport:
    partition: int
    first_offset: int
    end_offset: int
    share: float | None
    hot: tuple[HotSymbol, ...] | None
    bytes_share: float | None
    committed_offset: int | None
    lag: int | None
    next: NextEntry | None


@dataclass(frozen=True, kw_only=True)
class ProbeReport(Report):
    since: int | None
    until: int | None
    group: str | None
    lag: int | None
    records: int | None
    bytes: int | None
    symbols: int
    distinct: int | None
    distinct_low: int | None
    distinct_high: int | None
    estimated_distinct: int | None
    estimated_distinct_low: int | None
    estimated_distinct_high: int | None
    population: float | None
    population_low: float | None
    population_high: float | None
    effective: float | None
    effective_low: float | None
    effective_high: float | None
    flags: tuple[str, ...] | None
    hot: tuple[HotSymbol, ...]
    heavy: tuple[HotSymbol, ...]
    top: tuple[TopEntry, ...]
    live: float | None
    live_low: float | None
    live_high: float | None
    live_bytes: int | None
    shapes: tuple[Shape, ...]
    schema_ids: tuple[int, ...]
    layout: KeyLayout | None
    partitioners: Mapping[str, float] | None
    split_ratio: float | None
    stale_low: int | None
    stale_high: int | None
    tombstones: int
    stray_tombstones: int | None = optional()
    skipped: Mapping[str, int]
    sampled: bool
    complete: bool
    limited_by: str | None
    records_read: int
    bytes_fetched: int
    held_back_offsets: int
    passed_over_offsets: int
    trimmed_offsets: int
    timestamp_unit: str | None
    partitions: tuple[PartitionReport, ...]
    attention: tuple[str, ...]
    findings: ProbeFindings = internal()

    @classmethod
    def of(cls, found: ProbeFindings) -> Self:
        figures, placing, stale = found.figures, found.placing, found.stale
        read = None if found.sampled else figures
        estimated = None if found.partial else figures
        population = figures.population_size if figures else Bounded()
        effective = figures.effective_size if figures else Bounded()
        live, backlog, weights = found.live or Bounded(), found.backlog, found.weights
        since, until = found.request.period or (None, None)
        split = placing.split.ratio if placing and found.sees_all_partitions else None
        hot = figures.hot if figures else ()
        return cls(
            topic=found.topic,
            symbol=str(found.request.selector),
            owner=found.request.owner,
            since=since,
            until=until,
            group=backlog.group if backlog else None,
            lag=sum(backlog.lags.values()) if backlog and backlog.lags else None,
            records=None if found.partial else found.records,
            bytes=weights.total if weights else None,
            symbols=found.counts.symbols,
            distinct=read.distinct if read else None,
            distinct_low=read.distinct_low if read else None,
            distinct_high=read.distinct_high if read else None,
            estimated_distinct=estimated.distinct if estimated else None,
            estimated_distinct_low=figures.distinct_low if figures else None,
            estimated_distinct_high=estimated.distinct_high if estimated else None,
            population=population.value,
            population_low=population.low,
            population_high=population.high,
            effective=effective.value,
            effective_low=effective.low,
            effective_high=effective.high,
            flags=figures.flags if figures else None,
            hot=tuple(HotSymbol.of(each, found) for each in hot),
            heavy=tuple(HotSymbol.of(each.hot, found) for each in weights.heavy) if weights else (),
            top=tuple(TopEntry(found.names.of(e.hot), e.records, e.hot.share) for e in found.top),
            live=live.value,
            live_low=live.low,
            live_high=live.high,
            live_bytes=found.live_size.bytes if found.live_size else None,
            shapes=shapes_in_json(found.shapes),
            schema_ids=tuple(found.schema_ids),
            layout=_layout(found),
            partitioners=placing.partitioners if placing else None,
            split_ratio=None if split is None else round(split, 6),
            stale_low=stale.certain if stale else None,
            stale_high=stale.certain + stale.doubtful if stale and stale.is_of_all else None,
            tombstones=found.counts.tombstones,
            stray_tombstones=found.strays.keys if found.strays else None,
            skipped={skip.reason: count for skip, count in found.counts.skipped.items()},
            sampled=found.sampled,
            complete=found.complete and not found.is_lower_bound,
            limited_by=_limit(found),
            records_read=found.counts.records,
            bytes_fetched=found.bytes_fetched,
            held_back_offsets=found.held_back,
            passed_over_offsets=found.passed_over,
            trimmed_offsets=found.trimmed,
            timestamp_unit=found.wrong_unit,
            partitions=_partitions(found),
            attention=tuple(each.name.lower() for each in attention(found)),
            findings=found,
        )


def shapes_in_json(shapes: Sequence[tuple[str, float]]) -> tuple[Shape, ...]:
    return tuple(Shape(shape, round(share, 3)) for shape, share in shapes[:_SHAPES])


def _limit(found: ProbeFindings) -> str | None:
    is_total = found.limit == "max_bytes" and found.request.byte_flag == total.FLAG
    return "max_total_bytes" if is_total else found.limit


def _layout(found: ProbeFindings) -> KeyLayout | None:
    if not (found.placing and (layout := found.placing.layout)):
        return None
    hot = (
        InnerKey(None if found.request.hides_keys else name_of(key), *(round(s, 4) for s in shares))
        for key, *shares in found.placing.hot_inner
    )
    return KeyLayout(layout.name, layout.symbol, tuple(hot))


def _partitions(found: ProbeFindings) -> tuple[PartitionReport, ...]:
    def hot(number: int) -> tuple[HotSymbol, ...] | None:
        if (keys := found.partition_hot.get(number)) is None:
            return None
        return tuple(HotSymbol.of(each.hot, found, is_of_topic=False) for each in keys)

    def next_entry(number: int) -> NextEntry | None:
        if not (record := found.next_records.get(number)):
            return None
        symbol = found.names.of(record.key.hot) if record.key else None
        return NextEntry(record.offset, symbol, record.timestamp)

    shares, by_bytes = found.shares, found.weights.shares if found.weights else {}
    commits, lags = (found.backlog.commits, found.backlog.lags) if found.backlog else ({}, {})
    return tuple(
        PartitionReport(
            number,
            offsets.start,
            offsets.stop,
            shares.get(number),
            hot(number),
            bytes_share=by_bytes.get(number),
            committed_offset=commits.get(number),
            lag=lags.get(number),
            next=next_entry(number),
        )
        for (_, number), offsets in found.ranges.items()
    )
