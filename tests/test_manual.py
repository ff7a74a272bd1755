"""The manual names what the product has, and its links lead somewhere."""

import doctest
import re
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from streamest.cli import cli
from streamest.daemons.watch import gauges
from streamest.daemons.worker import metrics
from streamest.symbols import Skip

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))}
MANUAL = "\n".join(text for path, text in PAGES.items() if path.name != "CHANGELOG.md")
COMMANDS = cli.list_commands(click.Context(cli))


def flags_of(name):
    command = cli.get_command(click.Context(cli), name)
    options = (each for each in command.params if isinstance(each, click.Option))
    return [flag for each in options for flag in each.opts]


def anchors(text):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.DOTALL), re.M)
    return {re.sub(r"[^\w\u0302 -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_each_flag_once(name):
    done = CliRunner().invoke(cli, [name, "--help"])
    rows = re.findall(r"^  (?!-h\b|--help)(-[\w-]+(?:, --[\w-]+)?)", done.output, re.M)
    listed = [flag for row in rows for flag in row.split(", ")]
    assert sorted(listed) == sorted(flags_of(name))


def test_every_flag_in_the_manual_exists():
    named = set(re.findall(r"`(--[a-z-]+)", MANUAL)) - {"--build-arg", "--help"}
    assert named - {flag for name in COMMANDS for flag in flags_of(name)} == set()


def test_the_first_help_lists_every_command():
    assert (
        re.findall(r"^  ([a-z]+)  ", CliRunner().invoke(cli, ["--help"]).output, re.M) == COMMANDS
    )


def test_the_manual_has_every_metric_and_skip_reason():
    names = {*metrics.METRICS, *gauges.METRICS, *(skip.reason for skip in Skip)}
    named = set(re.findall(r"`(?:streamest_)?(\w+)[`{]", MANUAL))
    assert names - named == set()


def test_every_link_leads_to_a_file_and_a_heading():
    links = [
        (page, link) for page, text in PAGES.items() for link in re.findall(r"\]\((.*?)\)", text)
    ]
    broken = []
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = (page.parent / file).resolve() if file else page
        is_sound = target.exists() and (not anchor or anchor in anchors(target.read_text()))
        broken += [] if is_sound or link.startswith("https://") else [f"{page.name}: {link}"]
    assert len(links) > 100
    assert broken == []


def test_the_python_example_prints_what_it_shows():
    failed, tried = doctest.testfile(str(ROOT / "docs/n-hat.md"), module_relative=False)
    assert (failed, tried) == (0, 4)
