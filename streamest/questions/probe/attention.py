"""What in a probe needs attention. It orders the table of topics, and fails `--check`."""

from collections.abc import Iterator
from enum import IntEnum, auto

from streamest.questions.probe.findings import ProbeFindings

_VERY_HOT = 0.1  # of the records, or of the bytes
_SPLIT = 0.05  # of the keys that recur
_LACKING = 0.05  # of the records have no symbol, or were removed before they could be read
_SKEWED = 2  # times a partition's even share
_ENOUGH_RECORDS = 100  # for each partition, before an uneven share is more than chance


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


def attention(found: ProbeFindings) -> list[Attention]:
    return sorted(_reasons(found))


def skew(found: ProbeFindings) -> float | None:
    """The largest partition over the average, among those whose lag is known if a group's."""
    known = found.backlog.lags if found.backlog else found.shares
    shares = [share for number, share in found.shares.items() if number in known]
    return max(shares) * len(shares) if len(shares) > 1 else None


def share_without_symbol(found: ProbeFindings) -> float:
    """A tombstone has no value by design, so it is not counted as lacking a field of that."""
    counts = found.counts
    deletions = counts.tombstones if found.request.selector.kind == "value" else 0
    return (counts.skipped.total() - deletions) / max(1, counts.records - deletions)


def _reasons(found: ProbeFindings) -> Iterator[Attention]:
    counts, figures = found.counts, None if found.partial else found.figures
    if found.partial:
        yield Attention.PARTIAL
    if found.trimmed and found.trimmed >= _LACKING * found.offsets:
        yield Attention.TRIMMED
    if found.held_back:
        yield Attention.HELD_BACK
    if found.backlog and found.backlog.past_the_end:
        yield Attention.UNKNOWN_LAG
    busy = list(filter(found.stands_out, figures.hot)) if figures and figures.symbols > 1 else []
    inner = found.placing.hot_inner if found.placing else ()
    if top := max([*(each.share for each in busy), *(each.share for each in inner)], default=0):
        is_very_hot = top * counts.symbols / counts.records >= _VERY_HOT
        yield Attention.VERY_HOT if is_very_hot else Attention.HOT
    elif found.dominated:
        yield Attention.HOT_IN_PARTITION
    if any(each.hot.share >= _VERY_HOT for each in found.heavy):
        yield Attention.HEAVY
    if found.placing and (found.placing.split.ratio or 0) >= _SPLIT:
        yield Attention.SPLIT
    if (skew(found) or 0) >= _SKEWED and found.records >= _ENOUGH_RECORDS * len(found.ranges):
        yield Attention.SKEWED
    if counts.records and not counts.symbols:
        # Many topics have no keys by design, but a symbol that no record has is a mistake.
        if not found.request.selector.is_placed_key:
            yield Attention.NO_SYMBOL
    elif share_without_symbol(found) >= _LACKING:
        yield Attention.PARTLY_KEYED
    if found.request.selector.is_placed_key and len(found.schema_ids) > 1:
        yield Attention.SEVERAL_SCHEMAS
    if found.wrong_unit:
        yield Attention.WRONG_UNIT
