"""Bars over time, in plain text. Colour only repeats what the characters say."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence

import click

from streamest.text import figure

MARGIN = 12  # columns left of the bars
COLUMNS = 80 - MARGIN

_BLOCKS = " ▁▂▃▄▅▆▇█"
_PLAIN = " ____####"


def bars(
    title: str,
    values: Sequence[float | None],
    marked: Sequence[bool],
    rows: int,
    unit: str = "",
    least_top: float = 0,
) -> Iterator[str]:
    """A column for each value, from 0. Any value above 0 shows."""
    top = _round_up(max([least_top, *(value or 0 for value in values)]))
    is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    blocks, axis = (_BLOCKS, "┤") if is_unicode else (_PLAIN, "|")
    eighths = [max(bool(value), round((value or 0) / top * 8 * rows)) for value in values]
    for row in reversed(range(rows)):
        label = figure(top) + unit if row == rows - 1 else title if row == rows - 2 else ""
        cells = (blocks[min(max(eighth - 8 * row, 0), 8)] for eighth in eighths)
        line = "".join(
            red(c) if on and c != " " else c for c, on in zip(cells, marked, strict=True)
        )
        yield f"{label:>{MARGIN - 1}}{axis}{line}".rstrip()


def sparkline(values: Sequence[float | None], marked: Sequence[bool]) -> str:
    """One row of `bars`, with no axis."""
    (row,) = bars("", values, marked, 1)
    cells = row[MARGIN:]
    return cells + " " * (len(values) - len(click.unstyle(cells)))


def time_axis(times: Sequence[int], spelt: Callable[[int], str]) -> str:
    """Labels that begin under their columns, at the roundest times that leave room for them."""
    width, line = len(spelt(times[0])) + 3, ""
    step = (times[1] - times[0]) if len(times) > 1 else 1
    hours = (1, 2, 3, 4, 6, 12, 24, 48, 168, 720)
    lengths = [1000 * n for n in (5, 15, 30, 60, 120, 300, 600, 900, 1800)]
    lengths += [3_600_000 * n for n in hours]
    apart = next((length for length in lengths if length >= width * step), width * step)
    for column, time in enumerate(times):
        label = spelt(tick := -(-time // apart) * apart)
        if tick < time + step and column + len(label) <= COLUMNS and not line.endswith(label):
            line = line.ljust(column) + label
    return " " * MARGIN + (line or spelt(times[0]))


def red(text: str) -> str:
    return text if os.environ.get("NO_COLOR") else click.style(text, fg="red")


def _round_up(number: float) -> float:
    unit: int = 10 ** max(0, math.floor(math.log10(max(1, number))) - 1)
    return max(1, math.ceil(number / unit) * unit)
