from collections import Counter
from dataclasses import asdict
from itertools import chain

import click

from streamest import Estimate, estimate
from streamest.cli import options, report
from streamest.estimators.splitter import DEFAULT_CAP
from streamest.lines import read_symbols
from streamest.symbols import Selector, Skip, digest
from streamest.text import figure, interval


@click.command("estimate")
@click.argument("file", default="-")
@click.option(
    "--symbol",
    type=options.SELECTOR,
    default="value",
    help="value for the whole line, or json:PATH for JSON Lines.",
)
@options.splitter(click.option)
@options.as_json
def command(
    file: str,
    symbol: Selector,
    cv: float | None,
    blocks: int | None,
    cap: int | None,
    max_n: int | None,
    as_json: bool,
) -> None:
    """Take one measurement from a file or a pipe, one symbol a line."""
    if symbol.kind not in ("value", "json"):
        raise click.UsageError(f"a line has no {symbol.kind}; use --symbol json:PATH, or none")
    blocks, cap = options.blocks_and_cap(cv, blocks, cap, max_n, DEFAULT_CAP)
    skipped: Counter[Skip] = Counter()
    batches = read_symbols(file, symbol, skipped)
    found = estimate(map(digest, chain.from_iterable(batches)), blocks, cap)
    report.warn_of(skipped)
    if as_json:
        report.print_json(asdict(found))
    else:
        _print(found, blocks)


def _print(found: Estimate, blocks: int) -> None:
    read = f"{found.symbols:,} symbols"
    if found.complete:
        click.echo(f"One measurement: {found.blocks:,} blocks in {read}.")
    else:
        click.echo(f"Partial result: the input ended at {found.blocks} of {blocks} blocks, {read}.")
    rows = []
    if found.blocks:
        rows.append(("N̂", f" {figure(found.n_hat)}"))  # the hat takes no column
    bounds = interval(found.n_low, found.n_high)
    if found.n_corrected is None:
        rows.append(("N", f"{bounds} (no block had a repeat)"))
    else:
        rows.append(("corrected", f"{figure(found.n_corrected)} (95% interval {bounds})"))
    if found.clip_rate is not None:
        rows.append(("clip rate", f"{found.clip_rate:.1%} at cap {found.cap:,}"))
    report.print_rows(rows)
    if (found.clip_rate or 0) > 0.05:
        click.echo("The cap holds N̂ down. Use the corrected figure, or raise --cap.")
    click.echo("This is the size of a uniform source that repeats as often: not a distinct count.")
