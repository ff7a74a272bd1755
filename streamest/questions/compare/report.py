"""The JSON of `compare`. Its fields are documented, and so are a promise."""

from streamest.questions.compare.compare import Comparison
from streamest.questions.compare.overlap import Part, count_of
from streamest.questions.compare.side import Side
from streamest.questions.probe.report import shapes_in_json
from streamest.questions.reports import Fields, Report, with_bounds
from streamest.sketches.chunks import partition_and_offset
from streamest.sketches.names import Names


class CompareReport(Report[Comparison]):
    """Its attributes are the fields of `compare --json`."""


def compare_report(comparison: Comparison) -> CompareReport:
    overlap, (since, until) = comparison.overlap, comparison.left.options.period or (None, None)
    other_since, other_until = comparison.right.options.period or (None, None)
    values, counts = comparison.differences or (None, None)
    return CompareReport(
        comparison,
        left=_side(comparison.left, overlap.only_left, comparison.names[0]),
        right=_side(comparison.right, overlap.only_right, comparison.names[1]),
        since=since,
        until=until,
        other_since=other_since,
        other_until=other_until,
        exact=overlap.is_exact,
        **with_bounds("both", overlap.both),
        **with_bounds("only_left", overlap.only_left.keys),
        **with_bounds("only_right", overlap.only_right.keys),
        is_copy=comparison.differences is not None,
        other_values=values.keys.value if values else None,
        other_value_examples=_examples(values, comparison.names[0]),
        other_counts=counts.keys.value if counts else None,
        other_count_examples=_examples(counts, comparison.names[0]),
        same_partition_ratio=overlap.same_partition_ratio,
        split_ratio=overlap.split_ratio,
        attention=tuple(comparison.attention),
    )


def _side(side: Side, only_here: Part, names: Names) -> Fields:
    return Fields(
        topic=side.topic,
        symbol=str(side.options.selector),
        partition_count=side.partition_count,
        records=side.counts.records,
        symbols=side.counts.symbols,
        skipped={skip.reason: count for skip, count in side.counts.skipped.items()},
        tombstones=side.counts.tombstones,
        **with_bounds("distinct", count_of(side.keys)),
        live=count_of(side.live).value,
        examples=_examples(only_here, names),
        shapes=shapes_in_json(side.shapes),
        schema_ids=tuple(side.schema_ids),
        partitioners=side.placing.partitioners if side.placing else None,
        bytes_fetched=side.bytes_fetched,
        held_back_offsets=side.held_back,
        trimmed_offsets=side.trimmed,
    )


def _examples(part: Part | None, names: Names) -> tuple[Fields, ...]:
    places = ((key, *partition_and_offset(key.offset)) for key in (part.examples if part else ()))
    return tuple(
        Fields(symbol=names.of(key), reading=names.reading(key), partition=number, offset=offset)
        for key, number, offset in places
    )
