"""Runs the demo, and saves what it shows as two pictures in docs/. `make picture` runs it."""

import io
import re
from pathlib import Path

from click.testing import CliRunner
from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

from streamest.cli.demo.main import print_history_of_a_day
from streamest.cli.demo.play import Narrator, play, worker_flags
from streamest.cli.demo.script import collapse
from streamest.cli.demo.stage import stage

DOCS = Path(__file__).parents[1] / "docs"
CELL_WIDTH = 12.2  # pixels, in Rich's pictures

# Rich's own template loads a font from the web.
TEMPLATE = """\
<svg viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg" xml:space="preserve">
<style>
text {{ font: {char_height}px Menlo, Consolas, "DejaVu Sans Mono", monospace; white-space: pre }}
{styles}
</style>
<defs>{lines}</defs>
{chrome}
<g transform="translate({terminal_x}, {terminal_y})">{matrix}</g>
</svg>
"""


def without_room_for_hats(picture: str) -> str:
    """Rich counts the hat of N̂ as a character of its own, which stretches that line."""

    def narrowed(match: re.Match[str]) -> str:
        length = float(match[1]) - CELL_WIDTH * match[2].count("\N{COMBINING CIRCUMFLEX ACCENT}")
        return f'textLength="{length:g}"{match[2]}'

    return re.sub(r'textLength="([\d.]+)"([^<]*)', narrowed, picture)


def save(name: str, title: str, console: Console) -> None:
    picture = console.export_svg(title=title, theme=MONOKAI, code_format=TEMPLATE, unique_id=name)
    (DOCS / f"{name}.svg").write_text(without_room_for_hats(picture), encoding="utf-8")


if __name__ == "__main__":
    script = collapse(45)
    console = Console(file=io.StringIO(), width=80, force_terminal=True, record=True)
    narrator = Narrator(script, lambda line: console.print(Text(line)))
    with stage(None, None, worker_flags(script)) as running:
        running.wait_until_ready()
        play(script, running, narrator)
        save("demo", "make demo", console)
        with CliRunner().isolation(color=True) as (output, *_):
            print_history_of_a_day(running)
            console.print(Text.from_ansi(output.getvalue().decode().rstrip()))
        save("history", "streamest history orders", console)
