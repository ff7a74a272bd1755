"""The demo's display: a live panel on a terminal, and plain lines anywhere else."""

import math
from collections.abc import Iterator
from itertools import groupby

from rich.console import Console, Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from streamest.demo.script import Script
from streamest.demo.story import Event, Note, notes
from streamest.text import figure, interval, printable

_ROWS = 6  # of each plot, so that the panel fits in 24 lines
_WIDEST = 80
_MARGIN = 11  # columns left of a plot
_POPULATION, _N_HAT = "green", "cyan"


class View:
    def __init__(self, script: Script, console: Console) -> None:
        self._script = script
        self._console = console
        self.estimates: list[Event] = []
        self.windows: list[Event] = []
        self._notes: list[Note] = []
        if not console.is_terminal:
            self._say(script.title)

    def add(self, event: Event) -> None:
        is_window = event["type"] == "window"
        (self.windows if is_window else self.estimates).append(event)
        told = len(self._notes)
        if is_window and len(self._script.acts) > 1:  # we know nothing of what happens in a file
            self._notes = notes(self.estimates, self.windows)
        if is_window and not self._console.is_terminal:
            self._say(self._line(event))
            for note in self._notes[told:]:
                self._say(f"{_verdict(note)} {note.text}")

    def __rich__(self) -> RenderableType:
        width = min(self._console.width, _WIDEST)
        columns = max(10, width - _MARGIN - 4)
        populations = self._trace(self.windows, "population", columns)
        sizes = self._trace(self.estimates, "n_hat", columns)
        ids = [act.ids for act in self._script.acts]
        scale = _Scale([*ids, *populations.values(), *sizes.values()])
        told = Table.grid(padding=(0, 2))
        for note in self._notes:
            told.add_row(Text(_verdict(note), "bold red" if note.pages else "bold"), note.text)
        parts = Group(
            self._population_heading(),
            *scale.plot(populations, _POPULATION),
            "",
            self._n_hat_heading(),
            *scale.plot(sizes, _N_HAT),
            self._acts(columns),
            "",
            told,
        )
        return Panel(parts, title=Text(printable(self._script.title)), width=width)

    def _line(self, window: Event) -> str:
        act = self._script.act(window["last_offset"])
        n_hat = figure(self.estimates[-1]["n_hat"]) if self.estimates else "not yet"
        name = f"{act.name:12}  " if len(self._script.acts) > 1 else ""
        truth = f"{self._script.truth_label} {act.ids:>9,}"
        return f"{name}{truth}  N̂ {n_hat:>9}  population {_population(window):>9}"

    def _population_heading(self) -> Text:
        if not self.windows:
            return _heading("population", "waiting for the first window", "", _POPULATION)
        last = self.windows[-1]
        detail = f"{self._script.truth_label} {self._script.act(last['last_offset']).ids:,}"
        if last["population_high"]:
            bounds = interval(last["population_low"], last["population_high"])
            detail = f"95% interval {bounds}, {detail}"
        return _heading("population", _population(last), detail, _POPULATION)

    def _n_hat_heading(self) -> Text:
        if not self.estimates:
            return _heading("N̂", "waiting for the first measurement", "", _N_HAT)
        last = self.estimates[-1]
        bounds = interval(last["n_low"], last["n_high"])
        detail = f"95% interval {bounds}, clip rate {last['clip_rate']:.1%}"
        return _heading("N̂", figure(last["n_hat"]), detail, _N_HAT)

    def _trace(self, events: list[Event], field: str, columns: int) -> dict[int, float]:
        """Each event's figure, in the columns of the offsets that it describes."""
        count = self._script.count
        return {
            column: max(1, event[field])
            for event in events
            if event[field] is not None
            for column in range(
                event["first_offset"] * columns // count,
                event["last_offset"] * columns // count + 1,
            )
        }

    def _acts(self, columns: int) -> Text:
        axis = ""
        for act in self._script.acts:
            end = act.offsets.stop * columns // self._script.count
            axis = f"{axis}{'┴' if axis else ''} {act.name} ".ljust(end, "─")[:end]
        return Text(f"{'└':>{_MARGIN}}{axis}", no_wrap=True)

    def _say(self, line: str) -> None:
        self._console.out(printable(line), highlight=False)


class _Scale:
    """Logarithmic, with its rows at round numbers."""

    def __init__(self, values: list[float]) -> None:
        low, self._top = (round(2 * math.log10(pick(values))) / 2 for pick in (min, max))
        self._step = max(1, math.ceil(2 * (self._top - low) / (_ROWS - 1))) / 2

    def plot(self, trace: dict[int, float], colour: str) -> Iterator[Text]:
        rows = {x: round((self._top - math.log10(n)) / self._step) for x, n in trace.items()}
        for row in range(_ROWS):
            tick = float(f"{10 ** (self._top - row * self._step):.1g}")
            line = Text(no_wrap=True)
            line.append(f"{figure(tick) if tick >= 1 else '':>{_MARGIN - 2}} │", "dim")
            marked = (rows.get(x) == row for x in range(max(rows, default=-1) + 1))
            for mark, run in groupby(marked):
                line.append(("●" if mark else " ") * len(list(run)), colour)
            yield line


def _heading(name: str, value: str, detail: str, colour: str) -> Text:
    parts = (f"{name}  {value}", f"bold {colour}"), (f"  {detail}", "dim")
    return Text.assemble(*parts, no_wrap=True)


def _population(window: Event) -> str:
    known = window["population"]
    return figure(known) if known else interval(window["population_low"], None)


def _verdict(note: Note) -> str:
    return "Page:" if note.pages else "No page:"
