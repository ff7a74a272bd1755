"""`streamest compare`."""

from pathlib import Path
from typing import Any

import click

from streamest.cli import compare_report, endings, options, report, values
from streamest.cli.values import CONNECTING, WHAT_TO_COUNT, SectionedCommand

_SECTIONS = {
    **CONNECTING,
    "Which records": "--since --until --partition",
    **WHAT_TO_COUNT,
    "If B is different": "--other-symbol --other-since --other-until "
    "--other-brokers --other-client-config",
}


@click.command("compare", cls=SectionedCommand, sections=_SECTIONS)
@click.argument("left", metavar="A", type=values.NAME)
@click.argument("right", metavar="B", type=values.NAME)
@options.connection
@options.symbol(click.option)
@options.records_chosen
@click.option("--other-symbol", **values.SELECTOR, help="What to count in B.  [default: --symbol]")
@click.option(
    "--other-since", type=values.MOMENT, help="With this or the next, B has its own time."
)
@click.option("--other-until", type=values.MOMENT, help="Only records of B from before this time.")
@click.option("--other-brokers", metavar="HOST:PORT", help="The brokers of B's own cluster.")
@click.option(
    "--other-client-config",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The client properties of B's own cluster, which gets none of A's.",
)
@options.check
@options.hide_keys
@options.as_json
def command(left: str, right: str, check: bool, as_json: bool, **flags: Any) -> None:
    """Say which keys two topics share, and whether in the same partitions.

    It reads both whole. Use it on a join that finds nothing, a migration or a mirror.
    """
    bar = report.progress_bar(f"{left} and {right}", shown=True)
    with options.connect(flags) as cluster, endings.stopping() as stop, bar as progress:
        result = cluster.compare(left, right, stop=stop, progress=progress, **flags)
    compare_report.warn(result.findings)
    if as_json:
        report.print_json(result.to_json())
    else:
        compare_report.print_report(result.findings)
    endings.check({f"{left} and {right}": result.findings.attention} if check else {})
