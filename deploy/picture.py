"""Runs the demo, and saves its last frame as docs/demo.svg. `make picture` runs it."""

import io
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import MONOKAI

from streamest.demo.play import play, worker_flags
from streamest.demo.script import collapse
from streamest.demo.stage import stage
from streamest.demo.view import View

PICTURE = Path(__file__).parents[1] / "docs/demo.svg"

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

if __name__ == "__main__":
    script = collapse(45)
    console = Console(file=io.StringIO(), width=80, force_terminal=True, record=True)
    view = View(script, console)
    with stage(None, None, worker_flags(script)) as running:
        running.wait_until_ready()
        play(script, running, view)
    console.print(view)
    picture = console.export_svg(
        title="make demo", theme=MONOKAI, code_format=TEMPLATE, unique_id="demo"
    )
    PICTURE.write_text(picture, encoding="utf-8")
