import fcntl
import gzip
import json
import lzma
import re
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
MEASUREMENT = asdict(estimate(SYMBOLS))


def result(*arguments, **how):
    done = streamest("estimate", "--json", *arguments, **how)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def measurement(found):
    return {name: found[name] for name in MEASUREMENT} | {"symbols": found["measured_symbols"]}


def text(*arguments, **how):
    done = streamest("estimate", *arguments, **how)
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.split())


@pytest.fixture
def saved(tmp_path):
    def save(lines, name="in"):
        (tmp_path / name).write_bytes(b"".join(line + b"\n" for line in lines))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode(), id="clean"),
        pytest.param(gzip.compress(TEXT.encode("utf-16")), id="gzip"),
    ],
)
def test_a_file_and_a_pipe_give_the_librarys_measurement(content, tmp_path):
    (tmp_path / "in").write_bytes(content)
    whole, piped = result(tmp_path / "in"), result("--first", stdin=content)
    assert result(stdin=content) == whole
    assert measurement(whole) == measurement(piped) == MEASUREMENT
    assert result(tmp_path / "in", "--first") == piped
    assert (whole["distinct"], whole["symbols_read"]) == (len(set(SYMBOLS)), len(SYMBOLS))
    assert whole["population_low"] < 30_000 < whole["population_high"]
    assert (whole["read_whole"], piped["read_whole"]) == (True, False)
    assert piped["distinct"] is piped["estimated_distinct"] is piped["hot"] is None


def test_a_file_of_sessions_leads_with_its_count(saved):
    file = saved(b"client-%d" % client for client in range(1753) for _ in range(6))
    assert "10,518 lines (all). distinct symbols 1,753 hot symbols none" in text(file)
    with file.open("rb") as redirected:
        done = subprocess.run([*STREAMEST, "estimate"], stdin=redirected, capture_output=True)
    assert b"1,753" in done.stdout


def test_stopping_early_says_what_is_left_and_names_nothing_hot(saved):
    lines = [b"%03d" % key for key in range(300) for _ in range(1000)]
    first, piped = text("--first", saved(lines)), text("--first", stdin=b"\n".join(lines[:1000]))
    assert "Of 1.2 MB, over 99% was left unread. A whole read" in first
    assert "left unread: at least 781 more symbols. A whole read" in piped
    assert "the first 218 symbols only. distinct symbols at least 1 N̂" in first
    assert "about 50% was left" in text("--first", saved(lines[:436]))
    assert "no symbol 50.0% of the first 600 lines" in text("--first", saved([b"a", b""] * 300))
    assert "218 lines (all)" in text("--first", saved(lines[:218]))


def test_several_files_are_one_stream(saved, tmp_path):
    (tmp_path / "a").write_bytes(b"1\n2")
    (tmp_path / "b").write_bytes(lzma.compress(b"3\n1\n"))
    found = result(tmp_path / "a", saved([]), tmp_path / "b")
    assert (found["symbols_read"], found["distinct"]) == (4, 3)


def test_shares_say_what_they_are_shares_of(saved):
    users = [None] * 19_000 + ["admin"] * 100 + list(range(900))
    shown = text("--symbol", "value:u", saved(json.dumps({"u": u}).encode() for u in users))
    assert "has 0.5% of the lines, and 10.0% of those with a symbol" in shown
    assert "no symbol 95.0% of the lines (19,000 of 20,000)" in shown


def test_equally_busy_symbols_are_not_called_hot(saved):
    file = saved(streams.uniform(20_000, 50))
    assert "none stands out" in text(file)
    assert len(result(file)["hot"]) == 5


def test_blank_lines_are_reported_and_can_be_counted(saved):
    file = saved(b"" if index % 5 < 3 else b"%d" % index for index in range(10_000))
    assert "6,000 blank lines, which --keep-empty would count" in text(file)
    assert result(file)["blank"] == 6000
    assert 'hot symbols "" has 60.0% of the lines' in text(file, "--keep-empty")


def test_a_table_is_noticed_and_its_column_counted(saved):
    rows = (b"%d,c%d,9.99" % (order, order % 50) for order in range(5000))
    file = saved([b"order,customer,amount", *rows])
    assert '1 "order", 2 "customer", 3 "amount"' in streamest("estimate", file).stderr
    shown = text(file, "--column", "Customer")
    assert 'column "customer": 5,000 rows (all). distinct symbols 50 ' in shown


def test_a_dump_is_split_as_its_name_or_the_delimiter_says(saved):
    rows = [b'u%d\t{"order":%d,"user":"u%d","qty":1}' % (n % 500, n, n % 500) for n in range(5000)]
    assert result(saved(rows, "dump.tsv"), "--column", 1)["distinct"] == 500
    piped = result("--full", "--column", 1, "--delimiter", r"\t", stdin=b"\n".join(rows))
    assert (piped["distinct"], piped["columns"], piped["left_out"]) == (500, [1], {})


def test_rows_that_are_left_out_are_in_both_reports(saved):
    file = saved([b"Visits", b"id,n", b"a,1", b",", b"b,2", b"(2 rows)"])
    words = "1 title row, 1 header, 1 decorative row, 1 empty row"
    assert f"left out {words}" in text(file, "--column", "id")
    done = streamest("estimate", file, "--column", "id", "--json")
    assert done.stderr == f"Left out {words}.\n"
    left_out = json.loads(done.stdout)["left_out"]
    assert left_out == {"title": 1, "header": 1, "decoration": 1, "empty": 1}


VISITS = [(f"t{n % 7}", n % 100) for n in range(5000)] + [("t0", 0)] * 992


def test_pairs_of_columns_are_counted_named_and_shown(saved):
    file = saved([b"tenant,user", *(f"{tenant},{user}".encode() for tenant, user in VISITS)])
    assert (
        'columns "tenant" and "user": 5,992 rows (all). distinct symbols 700 '
        'hot symbols "t0","0" has 16.7% of the rows'
    ) in text(file, "--column", "tenant,user")
    assert result(file, "--column", "tenant,user")["columns"] == ["tenant", "user"]


def test_pairs_of_members_are_counted_named_and_shown(saved):
    file = saved(json.dumps({"tenant": tenant, "user": user}).encode() for tenant, user in VISITS)
    assert (
        "value:tenant,user: 5,992 lines (all). distinct symbols 700 "
        'hot symbols "t0",0 has 16.7% of the lines'
    ) in text(file, "--symbol", "value:tenant,user")
    assert result(file, "--symbol", "value:tenant,user")["symbol"] == "value:tenant,user"


@pytest.mark.parametrize(
    ("flag", "first", "last", "content"),
    [
        ("--column", "a", "b", b"a,b\n1,1\n1,2\n"),
        ("--symbol", "value:a", "value:b", b'{"a":1,"b":1}\n{"a":1,"b":2}\n'),
    ],
)
def test_a_repeated_flag_keeps_the_last_and_warns(flag, first, last, content):
    done = streamest("estimate", "--json", flag, first, flag, last, stdin=content)
    assert json.loads(done.stdout)["distinct"] == 2
    assert f"{flag} was given 2 times, and only the last is counted: {last}." in done.stderr
    assert streamest("estimate", flag, last, flag, last, stdin=content).stderr == ""


def test_an_endless_source_of_raw_bytes_gives_its_size():
    found = result("--bytes", 2, "/dev/urandom")
    assert 65_536 / 2 < found["n_corrected"] < 65_536 * 2


@pytest.mark.parametrize(
    "lines", [[b"a"], [b"a", b"a"], [b"a"] * 999, [b"a", b"b", b"a"], [b"a", b"b", b"c"]], ids=len
)
def test_no_figure_of_a_tiny_file_is_absurd(saved, lines):
    shown = text(saved(lines), "--details").partition(": ")[2]
    assert f"distinct symbols {len(set(lines))} " in shown
    assert not re.search(r"Partial|unread|e\+|(?<![\d.,])0(\.\d+)?(?![\d.%])", shown)


def test_json_lines_without_a_symbol_are_counted_and_skipped():
    lines = "".join(json.dumps({"a": [symbol]}) + "\n{}\nnot json\n" for symbol in SYMBOLS)
    done = streamest("estimate", "--json", "--symbol", "value:a.0", stdin=lines.encode())
    assert measurement(json.loads(done.stdout)) == MEASUREMENT
    assert "missing" in done.stderr
    assert "undecodable" in done.stderr


def test_it_answers_while_the_pipe_is_still_open_with_first():
    command = [*STREAMEST, "estimate", "--json", "--first"]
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
    assert "the first 3 symbols only" in interrupted(b"a\nb\na\n", "--first")
    assert "lines (so far)" in interrupted(b"a\n" * 500)
    found = json.loads(interrupted(b"a\n" * 500, "--full", "--json"))
    assert (found["symbols"], found["n_hat"], found["complete"]) == (500, 1, False)
    assert interrupted(b"\n\n\n\n") == ""


def test_a_pipe_that_ends_before_a_measurement_was_read_whole():
    found = result(stdin=b"a\nb\na")
    assert (found["complete"], found["read_whole"], found["distinct"]) == (False, True, 2)


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        ([], b"\n\n", "is empty"),
        (["--first", "--full"], b"a", "give one of them"),
        (["--bytes", "2", "--column", "1"], b"a", "--bytes reads no text"),
        (["--symbol", "value:a[0]"], b"a", "write value:a.0"),
        (["nowhere.txt"], b"", "cannot read nowhere.txt"),
        (["--symbol", "value:id"], b'{"ID":1}', "can count value:ID"),
        (["--delimiter", ";"], b"a", "--delimiter needs --column"),
        (["--column", "1", "--delimiter", "::"], b"a", "not one character"),
        (["--column", "1", "--delimiter", '"'], b"a", "cannot separate cells"),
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
    assert "skewed: some are far busier" in text("--full", "--details", stdin=content)


def test_the_details_and_their_explanation_wait_for_their_flag(saved):
    file = saved(streams.flights())
    plain, detailed = text(file), text(file, "--details")
    assert not re.search("population|effective|pattern", plain)
    assert re.search(r"population unknown .* effective size [\d,]+ .* pattern cyclic", detailed)
    assert "It can be far too high when symbols take turns" in detailed
    assert result(file, "--details") == result(file)


def test_the_population_of_symbols_that_take_turns_is_not_given_as_a_floor(saved):
    shown = text(saved(b"device-%d" % device for device in range(60_000)), "--details")
    assert "population unknown" in shown


@pytest.mark.parametrize(
    ("repeats", "words"),
    [(30, "30 lines repeat a symbol"), (1, "1 line repeats a symbol"), (0, "are all unique")],
)
def test_a_few_duplicates_among_many_ids_are_counted(repeats, words):
    ids = [*range(300_000 - repeats), *range(repeats)]
    said = text("--full", stdin=b"".join(b"id-%d\n" % each for each in ids))
    assert (words in said, "may all be" in said) == (True, False)


def test_a_pipe_is_read_to_its_end_and_sorted_ids_have_no_population():
    ids = b"".join(b"%d\n" % (n // 3) for n in range(3 * 19_999))
    found = json.loads(streamest("estimate", "--json", stdin=ids).stdout)
    assert found["distinct"] == 19_999
    assert found["flags"] == ["bursty"]
    assert {found[f"population{end}"] for end in ("", "_low", "_high")} == {None}


def test_top_names_the_few_ids_that_repeat(saved):
    file = saved([b"id-%d" % n for n in (*range(5000), *range(12))])
    top = result(file, "--top", 13)["top"]
    assert {each["symbol"] for each in top[:12]} == {f"id-{n}" for n in range(12)}
    assert [each["records"] for each in top] == [2] * 12 + [1]
    assert '"id-7" has 2 lines' in text(file, "--top", 12)
    assert result(file)["top"] == []
