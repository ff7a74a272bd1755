"""`streamest estimate`."""

import sys
from typing import Any

import click

from streamest import parsing
from streamest.cli import endings, estimate_report, figures, options, report, values
from streamest.cli.values import SectionedCommand
from streamest.nhat.splitter import DEFAULT_CAP, BlockSplitter
from streamest.questions.estimate import count
from streamest.symbols.files.inputs import Format, Inputs

_SECTIONS = {
    "What to count": "--column --symbol --bytes --keep-empty --trim",
    "Reading a table": "--delimiter --header",
    "How much to read": "--full --first",
    "The estimate N̂, which no count depends on": "--cv --blocks --cap --max-n",
}


@click.command("estimate", cls=SectionedCommand, sections=_SECTIONS)
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--symbol",
    "selector",
    **values.SELECTOR,
    default=["value"],
    help="value for the whole line, value:PATH for a member of JSON, or a slice: value[0:8].",
)
@click.option(
    "--column",
    **values.last_wins(click.STRING, "A,B"),
    metavar="NAME|N",
    help="Count this column of a table, or with A,B the pairs of two.",
)
@click.option(
    "--delimiter",
    type=values.Parsed("character", parsing.delimiter),
    help="With --column: a character, tab or space.  [default: by the file's name, or its looks]",
)
@click.option(
    "--header/--no-header",
    default=None,
    help="With --column N: whether the first row names the columns.  [default: by its looks]",
)
@click.option(
    "--bytes",
    "width",
    type=values.whole_number(1, 1 << 20),
    help="Read raw symbols of this many bytes, as from a random number generator.",
)
@click.option("--keep-empty", is_flag=True, help="Count blank lines or cells as the empty symbol.")
@click.option("--trim", is_flag=True, help="Take the spaces off both ends of each line or cell.")
@click.option(
    "--first", is_flag=True, help="Stop after one measurement of N̂, as for an endless pipe."
)
@click.option("--full", is_flag=True, help="Read even a device such as /dev/urandom until Ctrl-C.")
@options.splitter(click.option)
@options.top
@figures.details_flag
@options.as_json
def command(
    files: tuple[str, ...],
    first: bool,
    full: bool,
    cv: float | None,
    blocks: int | None,
    cap: int | None,
    max_n: int | None,
    top: int | None,
    details: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Count the different lines or cells of a file, and find hot ones.

    Each line is a symbol, unless --column, --symbol or --bytes says otherwise. Files and pipes are
    read to their end, and Ctrl-C gives the figures of what was read until then.
    """
    if first and full:
        raise click.UsageError("--first stops early and --full does not; give one of them")
    splitter = BlockSplitter(*options.blocks_and_cap(cv, blocks, cap, max_n, DEFAULT_CAP))
    inputs = Inputs(files or ["-"], _checked(Format(**flags)))
    first = first or (not full and any(source.is_device for source in inputs.sources))
    stream = inputs.batches()
    batches = endings.UntilCtrlC(stream)
    with report.progress_bar(inputs.title, shown=not first) as progress:

        def on_batch() -> None:
            done, position = inputs.tally.records, sum(source.position for source in inputs.sources)
            progress(done, inputs.size and done * inputs.size // max(1, position))

        counted = count(batches, splitter, top, stop=first, on_batch=on_batch)
    whole = not batches.interrupted
    if counted.stopped:  # only a file can be asked for more without the risk of waiting for ever
        all_used = inputs.tally.symbols == counted.profile.symbols
        whole = all_used and inputs.size is not None and not any(stream)
    coverage = estimate_report.Coverage(whole, batches.interrupted, asked_for_all=not first)
    estimate_report.warn(inputs, coverage, as_json)
    if as_json:
        report.print_json(estimate_report.fields(counted, inputs, coverage))
    else:
        estimate_report.show(counted, inputs, coverage, details)
    if batches.interrupted:
        sys.exit(endings.INTERRUPTED)


def _checked(how: Format) -> Format:
    if (kind := how.selector.kind) != "value":
        raise click.UsageError(f"a line has no {kind}; use --symbol value:PATH, or none")
    if "len" in (how.selector.span or ()):
        raise click.UsageError("a line holds no binary length; give the slice's end as a number")
    if how.width and (how.column or how.selector.path or how.keep_empty or how.trim):
        raise click.UsageError(
            "--bytes reads no text: drop --column, PATH, --keep-empty and --trim"
        )
    if how.column is not None and not how.column.strip():
        raise click.UsageError("--column needs a name, or a number from 1")
    if how.header is not None and not how.column:
        raise click.UsageError("--header and --no-header need --column")
    if how.delimiter and not how.column:
        raise click.UsageError("--delimiter needs --column, as in --column 1")
    return how
