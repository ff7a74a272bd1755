import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from itertools import chain

import click

from streamest import BlockSplitter, Estimate, estimate
from streamest.cli import interrupts, options, report
from streamest.estimators.profile import LARGE_SAMPLE, Profile, Profiler
from streamest.estimators.splitter import DEFAULT_CAP
from streamest.files.lines import read_symbols
from streamest.symbols import Selector, Skip, digest, digest_all
from streamest.symbols.names import Names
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
@click.option("--full", is_flag=True, help="Read everything, and count the distinct symbols.")
@options.as_json
def command(
    file: str,
    symbol: Selector,
    cv: float | None,
    blocks: int | None,
    cap: int | None,
    max_n: int | None,
    full: bool,
    as_json: bool,
) -> None:
    """Take one measurement from a file or a pipe, one symbol a line."""
    if symbol.kind not in ("value", "json"):
        raise click.UsageError(f"a line has no {symbol.kind}; use --symbol json:PATH, or none")
    blocks, cap = options.blocks_and_cap(cv, blocks, cap, max_n, DEFAULT_CAP)
    skipped: Counter[Skip] = Counter()
    batches = interrupts.UntilCtrlC(read_symbols(file, symbol, skipped))
    if full:
        found, profile, names = _read_all(file, batches, BlockSplitter(blocks, cap))
    else:
        found, profile = estimate(map(digest, chain.from_iterable(batches)), blocks, cap), None
    report.warn_of(skipped)
    if batches.interrupted:
        click.echo("Interrupted: the figures are for what was read so far.", err=True)
    if as_json:
        fields = asdict(found) | {"complete": found.complete and not batches.interrupted}
        if profile:
            fields |= {"symbols": profile.symbols, "measured_symbols": found.symbols}
            fields |= report.profile_fields(profile.effective_size, profile)
            fields["hot"] = [report.hot_fields(hot, names) for hot in profile.hot]
        report.print_json(fields)
    else:
        _print(found, blocks)
        if profile:
            scope = "The input so far" if batches.interrupted else "The whole input"
            click.echo(f"\n{scope}: {profile.symbols:,} symbols.")
            size = profile.effective_size
            report.print_rows(report.profile_rows("symbol", size, profile, profile.hot, names))
            report.explain("symbol", size, profile)
    if batches.interrupted:
        sys.exit(interrupts.EXIT_CODE)


def _read_all(
    file: str, batches: Iterable[list[bytes]], splitter: BlockSplitter
) -> tuple[Estimate, Profile, Names]:
    """The first measurement, and the profile of everything."""
    measurements: list[Estimate] = []
    profiler, names = Profiler(LARGE_SAMPLE), Names()
    with report.progress_bar(file, shown=True) as progress:
        for symbols in batches:
            digests = digest_all(symbols)
            measurements = measurements or splitter.feed(digests.tolist())
            profiler.feed(digests, range(profiler.symbols, profiler.symbols + len(digests)))
            names.note(symbols)
            progress(profiler.symbols, None)
    return measurements[0] if measurements else splitter.partial(), profiler.profile(), names


def _print(found: Estimate, blocks: int) -> None:
    read = f"{found.symbols:,} symbols"
    if found.complete:
        click.echo(f"One measurement: {found.blocks:,} blocks in {read}.")
    else:
        click.echo(f"Partial result: the input ended at {found.blocks} of {blocks} blocks, {read}.")
    rows = []
    if found.blocks:
        rows.append(("N̂", figure(found.n_hat)))
    bounds = interval(found.n_low, found.n_high)
    if found.n_corrected is None:
        rows.append(("N", f"{bounds} (no block had a repeat)"))
    else:
        rows.append(("corrected", f"{figure(found.n_corrected)} (95% interval {bounds})"))
    if found.clip_rate is not None:
        rows.append(("clip rate", f"{found.clip_rate:.1%} at cap {found.cap:,}"))
    report.print_rows(rows)
    if (found.clip_rate or 0) > 0.05:
        mend = "Use the corrected figure, or raise" if found.n_corrected else "Raise"
        click.echo(f"The cap holds N̂ down. {mend} --cap.")
    click.echo("This is the size of a uniform source that repeats as soon: not a distinct count.")
