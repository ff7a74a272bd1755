"""The demo's display: a live panel on a terminal, and plain lines anywhere else."""

import math
import time
from typing import Any, NamedTuple

from rich.console import Console, Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from streamest.demo.script import Script
from streamest.text import figure, interval, printable

_ROWS = 10


class _Point(NamedTuple):
    position: float  # in the script, from 0 to 1
    truth: int | None
    event: dict[str, Any]


class View:
    def __init__(self, script: Script, console: Console, metrics_url: str) -> None:
        self._script = script
        self._console = console
        self._metrics_url = metrics_url
        self._printed_at = 0.0
        self.points: list[_Point] = []
        if not console.is_terminal:
            self._say(f"{script.title}; metrics at {metrics_url}")

    def add(self, event: dict[str, Any]) -> None:
        truth = self._script.truth(event["first_offset"], event["last_offset"])
        changed = not self.points or truth != self.points[-1].truth
        self.points.append(_Point(event["last_offset"] / self._script.count, truth, event))
        if not self._console.is_terminal and (changed or time.monotonic() - self._printed_at > 1):
            self._printed_at = time.monotonic()
            self._say("  ".join(f"{label} {value:>9}" for label, value in self._figures()))

    def __rich__(self) -> RenderableType:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim")
        figures = self._figures() if self.points else [("N̂", "waiting for the first measurement")]
        for label, value in [*figures, ("metrics", self._metrics_url)]:
            table.add_row(label, Text(value, style="bold cyan" if label == "N̂" else ""))
        width = min(self._console.width, 80)
        title = Text(printable(self._script.title))
        return Panel(Group(table, "", self._plot(max(10, width - 16))), title=title, width=width)

    def _figures(self) -> list[tuple[str, str]]:
        _, truth, event = self.points[-1]
        return [
            (self._script.truth_label, figure(truth) if truth else "changing"),
            ("N̂", figure(event["n_hat"])),
            ("corrected", figure(event["n_corrected"])),
            ("95% interval", interval(event["n_low"], event["n_high"])),
            ("clip rate", f"{event['clip_rate']:.1%}"),
        ]

    def _plot(self, columns: int) -> Text:
        """N̂ and the truth against time, on a log scale."""
        last = self._script.count - 1
        truths = [self._script.truth(*[last * x // (columns - 1)] * 2) or 1 for x in range(columns)]
        marks = {int(p.position * (columns - 1)): max(1, p.event["n_hat"]) for p in self.points}
        values = [*truths, *marks.values()]
        low, high = math.log(min(values)), math.log(max(values))
        step = max(high - low, 1) / (_ROWS - 1)
        cells = {(round((math.log(n) - low) / step), x): "─" for x, n in enumerate(truths)}
        cells |= {(round((math.log(n) - low) / step), x): "●" for x, n in marks.items()}
        plot = Text()
        for row in reversed(range(_ROWS)):
            tick = figure(float(f"{math.exp(low + row * step):.2g}")) if row % 3 == 0 else ""
            plot.append(f"{tick:>10} │", "dim")
            for column in range(columns):
                cell = cells.get((row, column), " ")
                plot.append(cell, "cyan" if cell == "●" else "dim")
            plot.append("\n")
        return plot.append(f"{'':12}● N̂   ─ {self._script.truth_label}   time →", "dim")

    def _say(self, line: str) -> None:
        self._console.out(printable(line), highlight=False)
