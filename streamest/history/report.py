"""The result of `history`. Its attributes are the fields of `history --json`, and are a promise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from streamest.history import changes, verdicts
from streamest.history.history import History
from streamest.reports import Report, internal


@dataclass(frozen=True)
class Window:
    start: int
    end: int
    records: int
    estimated_distinct: int | None
    verdict: str | None
    unjudged: str | None
    top_share: float | None
    rule: str | None
    largest_partition: int | None
    largest_partition_share: float | None


@dataclass(frozen=True)
class Side:
    estimated_distinct: int | None
    no_symbol_ratio: float
    shape: str | None
    partitioners: Mapping[str, float] | None


@dataclass(frozen=True)
class Example:
    partition: int
    offset: int


@dataclass(frozen=True)
class Header:
    name: str
    value: str | None


@dataclass(frozen=True)
class Hot:
    symbol: str | None
    digest: str | None
    share: float


@dataclass(frozen=True)
class Change:
    kind: str
    start: int
    end: int | None
    before: Side
    after: Side
    kinds: tuple[str, ...]
    confirmed: bool
    excused: bool
    example: Example | None
    header: Header | None
    hot: Hot | None


@dataclass(frozen=True)
class Stretch:
    start: int
    end: int


@dataclass(frozen=True)
class Fall:
    start: int
    before: int
    after: int


@dataclass(frozen=True, kw_only=True)
class HistoryReport(Report):
    windows: tuple[Window, ...]
    changes: tuple[Change, ...]
    falls: tuple[Fall, ...]
    sampled: bool
    bytes_fetched: int
    timestamp_unit: str | None
    unjudged: str | None
    unexamined: tuple[Stretch, ...]
    attention: tuple[str, ...]
    findings: History = internal()

    @classmethod
    def of(cls, found: History) -> Self:
        def window(each: verdicts.JudgedWindow) -> Window:
            why = each.unjudged.name.lower() if each.unjudged else None
            top_share = None if each.top_share is None else round(each.top_share, 6)
            figures = each.start, each.end, each.records, None if each.is_part else each.distinct
            rule, largest = (
                each.rule and each.rule.value,
                (each.largest_partition, each.largest_share),
            )
            return Window(*figures, each.verdict, why, top_share, rule, *largest)

        def side(its: changes.Side, is_part: bool) -> Side:
            looks, count = its.appearance, None if is_part else its.distinct
            return Side(count, round(its.no_symbol, 4), looks.shape, looks.placement)

        def change(its: changes.Change) -> Change:
            header, hot = its.header, its.hot
            return Change(
                kind=its.kind,
                start=its.start,
                end=its.end,
                before=side(its.before, its.is_of_parts),
                after=side(its.after, its.is_of_parts),
                kinds=tuple(its.kinds),
                confirmed=its.is_confirmed,
                excused=its.is_excused,
                example=Example(*its.example) if its.example else None,
                header=Header(*header) if header else None,
                hot=Hot(
                    hot.names.of(hot.hot),
                    None if found.request.hides_keys else hot.hot.digest,
                    round(hot.hot.share, 6),
                )
                if hot
                else None,
            )

        return cls(
            topic=found.topic,
            symbol=str(found.request.selector),
            owner=found.request.owner,
            windows=tuple(map(window, found.windows)),
            changes=tuple(map(change, found.changes)),
            falls=tuple(Fall(*each) for each in found.falls),
            sampled=found.is_sampled or found.is_of_parts,
            bytes_fetched=found.bytes_fetched,
            timestamp_unit=found.timeline.unit if found.timeline else None,
            unjudged=found.unjudged,
            unexamined=tuple(Stretch(e.start, e.end) for e in found.odd),
            attention=tuple(found.attention),
            findings=found,
        )
