import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from streamest.cli import interrupts, options, report
from streamest.kafka.connection import Connection
from streamest.probe import probe
from streamest.probe.findings import Findings, partition_and_offset
from streamest.symbols import Selector
from streamest.text import size

_LISTED_PARTITIONS = 12


@click.command("probe")
@click.argument("topic", type=options.NAME)
@options.connection
@click.option(
    "--symbol", type=options.SELECTOR, default="key", help="key, value, header:NAME or json:PATH."
)
@click.option("--strip-schema-id", is_flag=True, help=options.strip_schema_id_help)
@click.option("--cv", type=options.CV, default=0.1, help="The relative error to aim for.")
@click.option("--since", type=options.duration(), help="Only records this recent, such as 1h.")
@click.option(
    "--max-records",
    type=options.whole_number(200, 20_000_000),
    default=250_000,
    help="Stop sampling here, even if --cv is not met.",
)
@click.option("--full", is_flag=True, help="Read everything, and count the distinct symbols.")
@options.as_json
def command(
    topic: str,
    brokers: str | None,
    client_config: Path | None,
    properties: tuple[str, ...],
    symbol: Selector,
    strip_schema_id: bool,
    as_json: bool,
    **how: Any,
) -> None:
    """Say how many keys a topic has, and whether one is hot, from a small sample."""
    connection = Connection.load(brokers, client_config, properties)
    selector = replace(symbol, strip_schema_id=strip_schema_id)
    interrupted = threading.Event()
    interrupts.on_first_ctrl_c(interrupted.set)
    with report.progress_bar(topic, shown=how["full"]) as progress:
        found = probe(
            connection, topic, selector, progress=progress, interrupted=interrupted, **how
        )
    stopped = interrupted.is_set() and not found.complete
    report.warn_of(found.skipped, found.records_read)
    if as_json:
        report.print_json(_as_json(topic, found))
    else:
        _print(topic, found, selector, stopped, bool(how["since"]))
    if stopped:
        sys.exit(interrupts.EXIT_CODE)


def _as_json(topic: str, found: Findings) -> dict[str, object]:
    total = sum(found.sizes.values())
    hot = []
    for each in found.hot:
        partition, offset = partition_and_offset(each.offset)
        hot.append(
            report.hot_fields(each, found.names) | {"partition": partition, "offset": offset}
        )
    return {
        "topic": topic,
        "symbols": found.records_read - found.skipped.total(),
        **report.profile_fields(found.effective, found.profile),
        "hot": hot,
        "sampled": found.sampled,
        "complete": found.complete,
        "records_read": found.records_read,
        "bytes_fetched": found.bytes_fetched,
        "partitions": [
            {
                "partition": partition.partition,
                "first_offset": extent.start,
                "end_offset": extent.stop,
                "share": found.sizes[partition] / total if total else None,
            }
            for partition, extent in found.extents.items()
        ],
    }


def _print(topic: str, found: Findings, selector: Selector, stopped: bool, since: bool) -> None:
    total = sum(found.sizes.values())
    exact = found.complete and not found.sampled
    unit = "records" if exact or not found.has_gaps else "offsets"
    span = " in that time" if since else ""
    if not total:
        click.echo(f"{topic} has no records{span}.")
        return
    partitions = f"{len(found.sizes):,} partition{'s' * (len(found.sizes) > 1)}"
    click.echo(f"{topic}: {total:,} {unit}{span}, in {partitions}")
    if stopped:
        scope = "the sample so far" if found.sampled else "only the records read so far"
        click.echo(f"Interrupted: the figures come from {scope}.")
    click.echo()

    noun = "key" if selector.kind == "key" else "symbol"
    measured = found.records_read > found.skipped.total()
    rows = []
    if measured:
        rows = report.profile_rows(noun, found.effective, found.profile, found.hot, found.names)
    rows.append(("partitions", _shares(found, total, unit)))
    share = f"{100 * found.records_read / total:.2g}% of the {unit}"
    read = f"{found.records_read:,} records ({'all' if exact else share})"
    if found.bytes_fetched:
        read += f", {size(found.bytes_fetched)} fetched"
    report.print_rows([*rows, ("read", read)])
    click.echo()

    if not measured:
        click.echo(f"No record that was read has a {noun}, so there is nothing to measure.")
        return
    report.explain(noun, found.effective, found.profile)
    if found.sampled and not found.complete and not stopped:
        report.say("The sample ended before the interval met --cv; try a larger --max-records.")


def _shares(found: Findings, total: int, unit: str) -> str:
    shares = {p.partition: count / total for p, count in found.sizes.items()}
    if len(shares) <= _LISTED_PARTITIONS:
        listed = "  ".join(f"{number}: {share:.0%}" for number, share in shares.items())
    else:
        ranked = sorted(shares, key=lambda number: -shares[number])
        listed = "  ".join(f"{number}: {shares[number]:.2%}" for number in ranked[:3])
        listed += f" … {ranked[-1]}: {shares[ranked[-1]]:.2%} (--json has them all)"
    return listed if unit == "records" else f"{listed} (of the offsets, some of which are gaps)"
