"""What `compare` prints. The first topic is called A, and the second B: they may share a name."""

from collections.abc import Iterator
from itertools import zip_longest

import click

from streamest.cli import figures, key_report, report
from streamest.questions.compare import forms
from streamest.questions.compare.compare import Comparison
from streamest.questions.compare.overlap import Part, count_of
from streamest.questions.compare.side import Side
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import partition_and_offset
from streamest.sketches.hot import Hot
from streamest.sketches.names import Names
from streamest.text import counted, figure, interval, percent, printable, size


def warn(comparison: Comparison) -> None:
    for letter, side in _sides(comparison):
        notes = report.reading_notes(side.counts, side.advice, side.trimmed, side.held_back)
        report.warn(*(f"{letter}, {side.topic}: {note}" for note in notes))


def print_report(comparison: Comparison) -> None:
    noun, overlap = "key" if comparison.is_of_keys else "symbol", comparison.overlap
    for letter, side in _sides(comparison):
        options, chosen = side.options, figures.chosen_partitions(side.options.partitions)
        deleted = (count_of(side.keys).value or 0) - (count_of(side.live).value or 0)
        keys = _count(count_of(side.live), f"live {noun}" if deleted else noun)
        click.echo(
            f"{letter} is {printable(side.topic)}: {keys} in "
            f"{counted(side.counts.records, 'record')}{figures.during(options.period)}, in "
            f"{chosen or counted(side.partition_count, 'partition')}"
            f"{figures.counting(options.selector)}"
        )
    click.echo()
    rows = [
        ("in both", _count(overlap.both, noun)),
        *_only_rows("only in A", overlap.only_left, comparison.names[0], noun),
        *_only_rows("only in B", overlap.only_right, comparison.names[1], noun),
        *_copy_rows(comparison, noun),
        *_partition_rows(comparison, noun),
        *_placement_rows(comparison),
        *(_shape_rows(comparison) if comparison.has_few_in_common else ()),
    ]
    fetched = comparison.left.bytes_fetched + comparison.right.bytes_fetched
    report.print_rows([*rows, ("read", f"{size(fetched)} fetched")])
    report.print_footer(_remarks(comparison, noun))


def _sides(comparison: Comparison) -> list[tuple[str, Side]]:
    return [("A", comparison.left), ("B", comparison.right)]


def _count(count: Bounded, noun: str) -> str:
    if count.low == count.high:
        return counted(int(count.value or 0), noun)
    if not count.value:
        return f"none found, but there may be up to {figure(count.high)}"
    return f"about {figure(count.value)} {noun}s ({interval(count.low, count.high)})"


def _only_rows(label: str, part: Part, names: Names, noun: str) -> list[figures.Row]:
    examples = [f"such as {_example(key, names)}" for key in part.examples]
    return figures.labelled(label, [_count(part.keys, noun), *examples])


def _copy_rows(comparison: Comparison, noun: str) -> Iterator[figures.Row]:
    labels = "other last value", "other count"
    for label, part in zip(labels, comparison.differences or (None, None), strict=True):
        yield from _only_rows(label, part, comparison.names[0], noun) if part else ()


def _example(key: Hot, names: Names) -> str:
    place = "partition {}, offset {}".format(*partition_and_offset(key.offset))
    return (
        f"{figures.quoted('key', key, names)} at {place}"
        if names.of(key)
        else f"the one at {place}"
    )


def _partition_rows(comparison: Comparison, noun: str) -> list[figures.Row]:
    if (ratio := comparison.overlap.same_partition_ratio) is None:
        return []
    about = "" if comparison.overlap.is_exact else " that were compared"
    lines = [f"{percent(ratio)} of the shared {noun}s{about}"]
    for key, right in comparison.overlap.moved[:1]:
        name = (
            figures.quoted(noun, key, comparison.names[0]) if comparison.names[0].of(key) else "one"
        )
        left = partition_and_offset(key.offset)[0]
        lines.append(f"{name} is in partition {left} of A, and in {right} of B")
    rows = figures.labelled("same partition", lines)
    if "split" in comparison.attention:
        share = percent(comparison.overlap.split_ratio or 0)
        rows.append(("split keys", f"{share} of the shared keys are in several partitions"))
    return rows


def _placement_rows(comparison: Comparison) -> list[figures.Row]:
    may_be_elsewhere = comparison.left.options.partitions and _has_others(comparison)
    is_in_doubt = may_be_elsewhere or {"other_partitions", "split"} & set(comparison.attention)
    rows = []
    for letter, side in _sides(comparison) if is_in_doubt else ():
        rules = key_report.rule_lines(side.placing) if side.placing else []
        rows += figures.labelled(f"{letter} placed by", rules)
    return rows


def _shape_rows(comparison: Comparison) -> list[figures.Row]:
    left, right = ([at, *key_report.shape_lines(side.shapes)] for at, side in _sides(comparison))
    width = max(map(len, left))
    lines = [f"{a:{width}}    {b}".rstrip() for a, b in zip_longest(left, right, fillvalue="")]
    return figures.labelled("shapes", lines)


def _remarks(comparison: Comparison, noun: str) -> Iterator[str]:
    left, right, overlap = comparison.left, comparison.right, comparison.overlap
    has_others, asked = _has_others(comparison), (left.options.selector, right.options.selector)
    if has_others and left.schema_ids and right.schema_ids and left.schema_ids != right.schema_ids:
        ids = [" and ".join(map(str, side.schema_ids)) for side in (left, right)]
        yield (
            f"The {noun}s begin with different schema ids: {ids[0]} in A, and {ids[1]} in B. A "
            "join compares the whole bytes. --strip-schema-id compares them without the id."
        )
    elif comparison.has_few_in_common and (
        advice := forms.advice(left.form, right.form, asked, noun)
    ):
        yield advice
    elif comparison.has_few_in_common and not dict(left.shapes).keys() & dict(right.shapes).keys():
        yield f"A and B have no shape in common, so they may spell their {noun}s differently."
    if has_others and left.options.partitions:
        yield f"A {noun} that one side lacks may be in a partition that was not read."
    if {"other_partitions", "split"} & set(comparison.attention):
        yield f"A join pairs only the records that are in the same partition.{_cause(left, right)}"
    elif overlap.same_partition_ratio not in (None, 1):
        yield "Records are placed by their keys, so a join on this symbol must repartition first."
    if {"other_values", "other_counts"} & set(comparison.attention):
        yield (
            f"B is a copy of A, since most {noun}s have a value in common, but it is no exact one. "
            "If it is still being written, leave the newest records out with --until."
        )
    if not overlap.is_exact:
        yield (
            f"Past a million {noun}s, the same random part of them is compared on both sides, and "
            "each figure has its 95% interval."
        )


def _has_others(comparison: Comparison) -> bool:
    return bool(comparison.overlap.only_left.keys.value or comparison.overlap.only_right.keys.value)


def _cause(left: Side, right: Side) -> str:
    if left.partition_count != right.partition_count:
        return " The topics need the same number of partitions."
    rules = [side.placing.rules if side.placing else None for side in (left, right)]
    if all(rules) and len({rule.partitioner for side in rules for rule in side or ()}) > 1:
        return " Give every producer the same partitioner; Java's is murmur2_random in librdkafka."
    return ""
