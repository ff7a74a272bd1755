import pytest

from streamest.cli import history, probe, run, watch
from streamest.symbols import Selector


def symbol_of(command, *arguments):
    topic = {"run": ["--topic", "orders"], "watch": []}.get(command.name, ["orders"])
    return command.make_context("any", [*topic, *arguments]).params["symbol"]


@pytest.mark.parametrize("module", [history, probe, run, watch])
def test_every_command_keeps_the_last_symbol_and_warns(module, capsys):
    assert symbol_of(module.command) is None
    assert symbol_of(module.command, "--symbol", "value:a") == Selector("value", "a")
    assert capsys.readouterr().err == ""
    repeated = "--symbol", "value:a", "--symbol", "key:b"
    assert symbol_of(module.command, *repeated) == Selector("key", "b")
    assert capsys.readouterr().err == (
        "--symbol was given 2 times, and only the last is counted: key:b. "
        "To count pairs, write --symbol value:A,B.\n"
    )


def test_a_variable_is_one_symbol_and_a_flag_overrules_it_quietly(monkeypatch, capsys):
    monkeypatch.setenv("STREAMEST_SYMBOL", "value:first name,last name ")
    assert symbol_of(run.command) == Selector("value", "first name,last name ")
    assert symbol_of(run.command, "--symbol", "value") == Selector("value")
    assert capsys.readouterr().err == ""
