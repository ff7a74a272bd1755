"""Printing results, for someone who has not read the paper. Nothing here interprets markup."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import click
import orjson

from streamest.symbols import Skip
from streamest.text import counted, printable

_WIDTH = 80


def print_json(result: Mapping[str, object]) -> None:
    # Only strings can hold what is not printable, and JSON lets a string escape anything.
    text = orjson.dumps(result).decode()
    click.echo("".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text).encode())


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, value in rows:
        columns = len(label.replace("\N{COMBINING CIRCUMFLEX ACCENT}", ""))
        click.echo(f"  {label}{' ' * (18 - columns)}{printable(value)}")


def say(paragraph: str) -> None:
    click.echo(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False))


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
