"""Printing results."""

from collections import Counter
from collections.abc import Iterable, Mapping

import click
import orjson

from streamest.symbols import Skip


def print_json(result: Mapping[str, object]) -> None:
    click.echo(orjson.dumps(result))


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, value in rows:
        click.echo(f"  {label:<16}{value}")


def warn_of(skipped: Counter[Skip]) -> None:
    if skipped:
        reasons = ", ".join(f"{skip.reason}: {count:,}" for skip, count in skipped.most_common())
        click.echo(f"Skipped {skipped.total():,} records without a symbol ({reasons}).", err=True)
