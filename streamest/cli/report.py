"""Printing results, for someone who has not read the paper. Nothing here interprets markup."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import click
import orjson

from streamest.estimators.effective import Effective
from streamest.estimators.profile import Hot, Profile
from streamest.symbols import Skip
from streamest.symbols.names import Names
from streamest.text import figure, interval, printable

_WIDTH = 80
_PATTERNS = {
    "bursty": "repeats come close together, as with sessions or retries",
    "cyclic": "repeats keep their distance, as with a round robin",
    "skewed": "some are far busier than the rest",
}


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


def warn_of(skipped: Counter[Skip], records: int | None = None, advice: str | None = None) -> None:
    """With the number of `records` read, add advice if most of them were skipped."""
    if skipped:
        reasons = ", ".join(f"{skip.reason}: {count:,}" for skip, count in skipped.most_common())
        most = records and 2 * skipped.total() > records
        mend = f": {advice or skipped.most_common(1)[0][0].value}" if most else ""
        click.echo(f"Skipped {skipped.total():,} records ({reasons}){mend}.", err=True)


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


def profile_fields(effective: Effective, profile: Profile | None) -> dict[str, object]:
    return {
        "distinct": profile and profile.distinct,
        "distinct_low": profile and profile.distinct_low,
        "distinct_high": profile and profile.distinct_high,
        "effective": effective.value,
        "effective_low": effective.low,
        "effective_high": effective.high,
        "flags": profile and profile.flags,
    }


def hot_fields(hot: Hot, names: Names) -> dict[str, object]:
    return {"symbol": names.of(hot), **vars(hot)}


def profile_rows(
    noun: str, effective: Effective, profile: Profile | None, hot: Sequence[Hot], names: Names
) -> list[tuple[str, str]]:
    rows = []
    if profile:
        count = _with_bounds(profile.distinct, profile.distinct_low, profile.distinct_high)
        rows.append((f"distinct {noun}s", count))
    rows.append(("effective size", _with_bounds(effective.value, effective.low, effective.high)))
    listed = [f"{each.share:.1%}  {_shown(each, names)}" for each in hot]
    rows += _labelled(f"hot {noun}s", listed or ["none found with 1% of the records or more"])
    if profile:
        patterns = [f"{flag}: {_PATTERNS[flag]}" for flag in profile.flags]
        rows += _labelled("pattern", patterns or ["none"])
    return rows


def explain(noun: str, effective: Effective, profile: Profile | None) -> None:
    if effective.low is None:
        text = f"It takes two {noun}s to compare, so there is no effective size."
    elif effective.value is None:
        text = (
            f"No two of the records that were compared share a {noun}, so there is only a lower "
            f"bound on the effective size. The {noun}s may all be unique."
        )
    else:
        text = (
            f"Two records picked at random share a {noun} about once in {figure(effective.value)} "
            f"tries, as they would with that many equally busy {noun}s. That is the effective "
            f"size. It is not a count: busy {noun}s pull it down, and {noun}s that seldom recur "
            "push it up."
        )
    more = f"--full counts the distinct {noun}s, and finds the bursts that a sample can miss."
    say(text if profile else f"{text} {more}")


def _shown(hot: Hot, names: Names) -> str:
    name = names.of(hot)
    return f"the one with digest {hot.digest}" if name is None else f'"{name}"'


def _with_bounds(value: float | None, low: float | None, high: float | None) -> str:
    if value is None:
        return interval(low, high)
    exact = low is not None and high is not None and high - low < 0.02
    return figure(value) if exact else f"{figure(value)} (95% interval {interval(low, high)})"


def _labelled(label: str, lines: list[str]) -> list[tuple[str, str]]:
    return [("" if index else label, line) for index, line in enumerate(lines)]
