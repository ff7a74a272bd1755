import bz2
import fcntl
import gzip
import json
import lzma
import signal
import subprocess
import termios
import time
from dataclasses import asdict

import pytest

from streamest import estimate
from tests.support import streams
from tests.support.waiting import wait_until
from tests.support.worker import STREAMEST, heed_ctrl_c, streamest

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


def unread(pipe):
    return any(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))


def interrupted(content, *flags):
    """The output of a Ctrl-C that comes when all of `content` is read, and the pipe is open."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*STREAMEST, "estimate", *flags], preexec_fn=heed_ctrl_c, **pipes) as run:
        # Blank lines that are read apart show that the batches before them are done.
        for part in content, b"\n\n\n\n", b"\n":
            run.stdin.write(part)
            run.stdin.flush()
            wait_until(lambda: not unread(run.stdin), "a read")
        time.sleep(0.1)  # if it is not back in its read by then, the test is only weaker
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 130
        assert b"Traceback" not in run.stderr.read()
        return run.stdout.read().decode()


def test_ctrl_c_reports_what_was_read():
    assert "Partial result" in interrupted(b"a\nb\na\n")
    assert "The input so far: 500 symbols" in interrupted(b"a\n" * 500, "--full")
    found = json.loads(interrupted(b"a\n" * 500, "--full", "--json"))
    assert (found["symbols"], found["n_hat"], found["complete"]) == (500, 1, False)
    assert interrupted(b"\n\n\n\n") == ""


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
