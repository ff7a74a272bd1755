"""Printing results, for someone who has not read the paper. Nothing here interprets markup."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click
import orjson
from rich.cells import cell_len

from streamest.symbols import Skip
from streamest.text import counted, printable
from streamest.timestamps import Unit

if TYPE_CHECKING:  # `plan` should not wait for the Kafka client to load
    from streamest.sketches.count import RecordCounts

_WIDTH = 80


def print_json(result: Mapping[str, object]) -> None:
    # Only strings can hold what is not printable, and JSON lets a string escape anything.
    text = orjson.dumps(result).decode()
    click.echo("".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text).encode())


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, value in rows:
        click.echo(f"  {label}{' ' * (18 - _columns(label))}{printable(value)}")


def print_table(rows: Sequence[Sequence[str]], numeric: Container[int] = ()) -> None:
    """The `numeric` columns are aligned to the right. Cells must be `printable`, or coloured."""
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = (" " * (width - _columns(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (
            gap + cell if at in numeric else cell + gap
            for at, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        )
        click.echo("  ".join(cells).rstrip())


def _columns(text: str) -> int:
    return cell_len(click.unstyle(text))


def say(*paragraphs: str, indent: int = 0) -> None:
    """The `indent` is that of each paragraph's later lines."""
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
    for paragraph in paragraphs:
        click.echo(wrapper.fill(printable(paragraph)))


def print_footer(paragraphs: Iterable[str]) -> None:
    if paragraphs := list(filter(None, paragraphs)):
        say("", *paragraphs)


def warn(*lines: str) -> None:
    """On standard error, so that they are seen with --json too."""
    for line in lines:
        click.echo(printable(line), err=True)


def reading_notes(
    counts: "RecordCounts | None" = None,
    advice: str | None = None,
    trimmed: int = 0,
    held_back: int = 0,
    wrong_unit: Unit | None = None,
) -> Iterator[str]:
    """The troubles that any command can meet while it reads a topic."""
    if counts and (skipped := counts.skipped):
        yield skipped_line(skipped, counts.records, advice or skipped.most_common(1)[0][0].value)
    if trimmed:
        removed = counted(trimmed, "offset")
        yield f"Retention removed {removed} during the read; the figures may lack them."
    if held_back:
        yield (
            f"An open transaction holds back {counted(held_back, 'offset')}. No figure includes "
            "them until it commits or aborts."
        )
    if wrong_unit:
        yield (
            f"Timestamps are in {wrong_unit}, and Kafka expects milliseconds. They were converted; "
            "the producer should be mended."
        )


def skipped_line(skipped: Counter[Skip], records: int, advice: str | None) -> str:
    """Of so many `records`. It has the advice only if most of them were skipped."""
    reasons = ", ".join(f"{skip.reason}: {count:,}" for skip, count in skipped.most_common())
    mend = f": {advice}" if advice and 2 * skipped.total() > records else ""
    return f"Skipped {counted(skipped.total(), 'record')} ({reasons}){mend}."


@contextmanager
def progress_bar(
    title: str, *, shown: bool, unit: str = "records"
) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function to call with the records done and their total. Drawn only on a terminal."""
    if not shown or not sys.stderr.isatty():
        yield lambda _done, _total: None
        return
    from rich import console, progress  # a tenth of a sampled probe's time, so only when needed

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn(f"{{task.completed:,}} {unit}"),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(printable(title), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
