import signal
import time
from contextlib import suppress
from dataclasses import replace

import click

from streamest import api
from streamest.cli import history_report, values
from streamest.cli.demo import script as scripts
from streamest.cli.demo.play import Narrator, play, worker_flags
from streamest.cli.demo.producer import produce, write_day
from streamest.cli.demo.script import Script
from streamest.cli.demo.stage import Stage, stage
from streamest.judge.change import FEWEST_WINDOWS
from streamest.judge.window import FEWEST_RECORDS
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.text import counted


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 1 <= float(text) <= 86_400:  # which nan is not
            return float(text)
    raise ValueError(f"{text!r} is not a number from 1 to 86,400")


@click.command("demo")
@click.option(
    "--seconds",
    type=values.Parsed("seconds", _seconds),
    default=45,
    help="How long it runs. A slow machine takes longer.",
)
@click.option("--input", "file", metavar="FILE", help="Replay these lines in place of random ids.")
@click.option(
    "--brokers",
    metavar="HOST:PORT",
    help="Use this cluster, and delete the demo's topics afterwards.  [default: a built-in broker]",
)
@click.option("--listen", type=values.ADDRESS, help="The address of the worker's /metrics.")
@click.option(
    "--produce-to",
    type=values.NAME,
    help="Only send the records, to this topic of --brokers, for a worker of your own. "
    "Make --seconds 15 times its --window.",
)
def command(
    seconds: float,
    file: str | None,
    brokers: str | None,
    listen: tuple[str, int] | None,
    produce_to: str | None,
) -> None:
    """See a worker find a collapse, and `history` date three bad releases."""
    for number in signal.SIGTERM, signal.SIGHUP:  # so that the worker is stopped too
        signal.signal(number, signal.default_int_handler)
    script = scripts.replay(file, seconds) if file else scripts.collapse(seconds)
    connection = Connection(brokers) if brokers else None
    if produce_to:
        if not connection:
            raise click.UsageError("--produce-to needs --brokers")
        cluster = Cluster(connection)
        if not cluster.topic(produce_to):
            cluster.create(produce_to, 4, {})
        click.echo(f"Sending to {produce_to}: {script.title}.", err=True)
        produce(script, connection, produce_to)
        return

    click.echo(f"Starting {'a worker' if brokers else 'a broker and a worker'}…", err=True)
    with stage(connection, listen, worker_flags(script)) as running:
        running.wait_until_ready()
        click.echo(f"The worker's metrics are at {running.url}/metrics")
        narrator = Narrator(script, click.echo)
        play(script, running, narrator)
        _sum_up(script, narrator)
        if not file:
            click.echo(
                "\nKafka keeps the past, so `streamest history` needs no worker. Here is a day:\n"
            )
            print_history_of_a_day(running)


def print_history_of_a_day(running: Stage) -> None:
    now = round(1000 * time.time())
    write_day(running.connection, running.day_topic, now)
    with api.Cluster(running.connection) as cluster:
        report = cluster.history(running.day_topic, since="25h")
    history_report.print_report(replace(report.findings, topic="orders"))


def _sum_up(script: Script, narrator: Narrator) -> None:
    windows, changes = counted(narrator.windows, "window"), counted(narrator.changes, "change")
    click.echo(f"Done: {counted(script.count, 'record')}, {windows}, {changes}.")
    if not any(narrator.usuals):
        click.echo(
            f"There were too few windows to judge. The worker first needs {FEWEST_WINDOWS} windows "
            f"of {FEWEST_RECORDS} records to learn the usual."
        )
    if not narrator.estimates:
        click.echo("There were too few repeats for N̂. `streamest estimate` gives a partial figure.")
