import bz2
import gzip
import json
import lzma
import signal
import subprocess
from dataclasses import asdict

import pytest

from streamest import estimate
from tests.support import streams
from tests.support.worker import STREAMEST, streamest

SYMBOLS = [f"é{symbol.decode()}" for symbol in streams.uniform(40_000, 30_000)]
TEXT = "\n".join(SYMBOLS) + "\n"


def result(*arguments, **how):
    done = streamest("estimate", "--json", *arguments, **how)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode(), id="clean"),
        pytest.param(TEXT.encode("utf-8-sig"), id="bom"),
        pytest.param(TEXT.replace("\n", "\r\n").encode(), id="crlf"),
        pytest.param(TEXT.replace("\n", "\n \n\n").encode(), id="blank"),
        pytest.param(TEXT.encode("utf-16"), id="utf-16"),
        pytest.param(TEXT.encode("utf-16-be"), id="utf-16 unmarked"),
        pytest.param(TEXT.encode("latin-1"), id="latin-1"),
        pytest.param(gzip.compress(TEXT.encode("utf-16")), id="gzip"),
    ],
)
def test_how_a_file_was_saved_makes_no_difference(content, tmp_path):
    (tmp_path / "in").write_bytes(content)
    assert result(tmp_path / "in") == result(stdin=content) == asdict(estimate(SYMBOLS))


def test_json_lines_without_a_symbol_are_counted_and_skipped():
    lines = "".join(json.dumps({"a": [symbol]}) + "\n{}\nnot json\n" for symbol in SYMBOLS)
    done = streamest("estimate", "--json", "--symbol", "json:a.0", stdin=lines.encode())
    assert json.loads(done.stdout) == asdict(estimate(SYMBOLS))
    assert "missing" in done.stderr
    assert "undecodable" in done.stderr


def test_it_answers_while_the_pipe_is_still_open():
    command = [*STREAMEST, "estimate", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"y\n" * 218)
        process.stdin.flush()
        assert process.wait(30) == 0
        assert json.load(process.stdout)["n_hat"] == 1


@pytest.mark.parametrize(("flags", "says"), [([], "Partial result"), (["--full"], "input so far")])
def test_ctrl_c_reports_what_was_read_from_a_pipe_that_stays_open(flags, says):
    command = [*STREAMEST, "estimate", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        # More than a pipe holds, so that it is reading when this returns.
        process.stdin.write(b"".join(b"%020d\n" % symbol for symbol in range(100_000)))
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert says in process.stdout.read().decode()


def test_a_short_input_says_that_it_is_partial():
    assert "Partial result" in streamest("estimate", stdin=b"a\nb\na\n").stdout
    assert "at least" in streamest("estimate", stdin=b"a\nb\nc\n").stdout
    assert result(stdin=b"a\nb\na")["complete"] is False


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        ([], b"\n\n", "is empty"),
        ([], b"x" * (17 << 20), "over 16 MiB"),
        ([], gzip.compress(b"a\nb\n")[:-9], "damaged gzip"),
        ([], lzma.compress(b"a\nb\n"), "xzcat"),
        ([], bz2.compress(b"a\nb\n"), "bzcat"),
        ([], "a\nb\n".encode("utf-16")[:-1], "UTF-16"),
        (["nowhere.txt"], b"", "cannot read nowhere.txt"),
        (["--symbol", "json:id"], b'{"ID":1}', "lack that path"),
        (["--symbol", "key"], b"a", "a line has no key"),
        (["--cv", "0.1", "--blocks", "9"], b"a", "give one of them"),
        (["--cap", "nan"], b"a", "not a whole number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(arguments, stdin, cause):
    done = streamest("estimate", *arguments, stdin=stdin)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_narrow_locale_gets_escapes_in_text_and_utf8_in_json():
    how = {"stdin": "鍵\n鍵\n".encode(), "env": {"PYTHONIOENCODING": "latin-1"}}
    assert r'"\u9375"' in streamest("estimate", "--full", **how).stdout
    assert result("--full", **how)["hot"][0]["symbol"] == "鍵"


def test_full_adds_the_profile_of_the_whole_input():
    content = b"\n".join(streams.flights()) + b"\n\xff\x1b" * 9000
    found = result("--full", stdin=content)
    assert (found["n_hat"], found["measured_symbols"], found["symbols"]) == (22042, 20380, 343_264)
    assert found["distinct"] == pytest.approx(4044, abs=1)
    assert [(hot["symbol"], round(hot["share"], 2)) for hot in found["hot"]] == [("hex:ff1b", 0.03)]
    assert "skewed: some are far busier" in streamest("estimate", "--full", stdin=content).stdout
