import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import click
from rich.console import Console
from rich.live import Live

from streamest.cli import options
from streamest.demo import script as scripts
from streamest.demo.script import Script
from streamest.demo.stage import Stage, stage
from streamest.demo.view import View
from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection

_CATCH_UP_SECONDS = 30


@click.command("demo")
@click.option("--seconds", type=click.FloatRange(1, 86_400), default=45, help="How long it runs.")
@click.option("--input", "file", metavar="FILE", help="Replay these lines in place of random ids.")
@click.option(
    "--brokers",
    metavar="HOST:PORT",
    help="Use this cluster, and delete the demo's topics afterwards.  [default: a built-in broker]",
)
@click.option("--listen", type=options.ADDRESS, help="The address of the worker's /metrics.")
@click.option(
    "--produce-to",
    type=options.NAME,
    help="Only send the records, to this topic of --brokers, for a worker of your own.",
)
def command(
    seconds: float,
    file: str | None,
    brokers: str | None,
    listen: tuple[str, int] | None,
    produce_to: str | None,
) -> None:
    """Watch a key space collapse, with a real worker. Needs no Kafka."""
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
        scripts.perform(script, connection, produce_to, -1, threading.Event())
        return

    click.echo(f"Starting {'a worker' if brokers else 'a broker and a worker'}…", err=True)
    console = Console()
    flags = ["--min-records", str(min(1000, script.count // 10))]
    with stage(connection, listen, flags) as running:
        running.wait_until_ready()
        view = View(script, console, f"{running.url}/metrics")
        with Live(view, console=console) if console.is_terminal else nullcontext():
            _play(script, running, view)
    click.echo(f"Done: {len(view.points):,} estimates from {script.count:,} records.")
    if not view.points:
        click.echo("That is too few for a measurement. `streamest estimate` gives a partial one.")


def _play(script: Script, running: Stage, view: View) -> None:
    def watch(seconds: float) -> None:
        for event in running.estimates(seconds):
            view.add(event)

    stop = threading.Event()
    with ThreadPoolExecutor() as threads:
        # One partition, so that its N̂ is that of the whole stream.
        sent = threads.submit(scripts.perform, script, running.connection, running.topic, 0, stop)
        try:
            while not sent.done():
                watch(0.1)
        finally:
            stop.set()
    sent.result()
    deadline = time.monotonic() + _CATCH_UP_SECONDS
    while running.symbols_read() < script.count:
        if time.monotonic() > deadline:
            raise StreamestError("the worker fell behind and missed records; try more --seconds")
        watch(0.2)
    watch(0.7)
