import click

from streamest import theory
from streamest.cli import options, report, values
from streamest.nhat.splitter import BYTES_PER_SYMBOL
from streamest.text import size


@click.command("plan")
@click.option("--n", type=values.whole_number(1), required=True, help="The N to expect.")
@click.option("--cv", type=values.CV, default=0.1, help="The relative error to aim for.")
@click.option(
    "--cap",
    type=values.whole_number(2, options.MAX_CAP),
    help="The most symbols that a block holds.  [default: 2.9√N]",
)
@options.as_json
def command(n: int, cv: float, cap: int | None, as_json: bool) -> None:
    """Work out what the estimate N̂ takes for N different keys."""
    blocks = theory.blocks_for_cv(cv)
    cap = cap or theory.cap_for_n(n)
    clip_rate, bias = theory.survival(n, cap), theory.clip_bias(n, cap)
    # A clipped block is recorded as one symbol longer than it is.
    records = round(blocks * (theory.clipped_mean(n, cap) - clip_rate))
    memory = min(cap, n) * BYTES_PER_SYMBOL
    if as_json:
        report.print_json(
            {
                "n": n,
                "cv": cv,
                "blocks": blocks,
                "cap": cap,
                "expected_records": records,
                "memory_bytes": memory,
                "clip_rate": clip_rate,
                "bias": bias,
            }
        )
        return
    click.echo(f"To measure N = {n:,} with a CV of {100 * cv:g}%:")
    report.print_rows(
        [
            ("blocks", f"{blocks:,}"),
            ("cap", f"{cap:,}"),
            ("records", f"about {records:,} a measurement"),
            ("memory", f"at most {size(memory)} a splitter"),
            ("clip rate", f"{clip_rate:.2%}"),
            ("bias of N̂", f"{bias:+.2%} from clipping"),
        ]
    )
