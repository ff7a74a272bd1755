import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamest.cli.demo.main import command
from tests.support import streams
from tests.support.waiting import wait_until
from tests.support.worker import STREAMEST, streamest

pytestmark = pytest.mark.server  # The demo starts a broker of its own.


def figures(output, act, name):
    """From the lines of one act, each of which is a window."""
    found = re.findall(rf"^(?={act} ).*\b{name} +([\d,]+)", output, re.M)
    return [int(figure.replace(",", "")) for figure in found]


def test_the_demo_tells_retries_from_a_collapse_even_if_its_worker_stalls():
    with subprocess.Popen(
        [*STREAMEST, "demo", "--seconds", "4"],
        stdout=subprocess.PIPE,
        start_new_session=True,
        text=True,
    ) as demo:
        output = demo.stdout.readline()
        worker = int(Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text())
        os.kill(worker, signal.SIGSTOP)
        time.sleep(4)  # long enough to overrun the built-in broker, if the producer did not wait
        os.kill(worker, signal.SIGCONT)
        output += demo.stdout.read()
    assert demo.returncode == 0
    healthy, collapsed = pytest.approx(29_555, rel=0.03), pytest.approx(19_650, rel=0.03)
    assert output.count("usual not yet") == 8
    assert figures(output, "retries", "keys") == [healthy] * 4
    assert figures(output, "retries", "usual") == [healthy] * 4
    assert figures(output, "retries", "N̂")[-1] < 20_000
    assert figures(output, "ids collapse", "keys") == [collapsed] * 7
    assert re.findall(r"^(No change|Change|Recovered):", output, re.M) == ["No change", "Change"]
    keys, usual = (figures(output, "ids collapse", name)[1] for name in ("keys", "usual"))
    assert f"The keys collapsed: {keys:,} in a window, against a usual {usual:,}." in output
    assert usual == healthy
    assert "Done: 720,000 records, 23 windows, 1 change." in output
    day = output.partition("streamest history")[2]
    kinds = re.findall(r"^ *\d\d:\d\d  (\w+)  ", day, re.M)
    assert (kinds, day.count("pod=checkout-7")) == (["reshaped", "collapsed", "replaced"], 1)
    assert "/metrics" in output
    assert "\x1b" not in output
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


@pytest.mark.parametrize("seconds", ["nan", "-nan", "inf", "0", "1e9", "soon"])
def test_seconds_must_be_a_number_in_range(seconds):
    done = CliRunner().invoke(command, [f"--seconds={seconds}"])
    assert done.exit_code == 2
    assert "is not a number from 1 to 86,400" in done.output


def test_sigterm_ends_the_worker_too():
    with subprocess.Popen([*STREAMEST, "demo"], stdout=subprocess.PIPE, process_group=0) as demo:
        assert b"/metrics" in demo.stdout.readline()
        demo.terminate()
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_a_change_in_a_file_and_its_end_are_told_in_the_workers_figures(tmp_path):
    pools = [100] * 9 + [5] * 3 + [100] * 3
    (tmp_path / "in").write_text("".join(f"{n % pool}\n" for pool in pools for n in range(100)))
    output = streamest("demo", "--input", tmp_path / "in", "--seconds", 1).stdout
    assert re.findall(r"^(?:No change|Change|Recovered):.*", output, re.M) == [
        "Change: The keys collapsed: 5 in a window, against a usual 100.",
        "Recovered: The keys are as they were: 100 in a window, against a usual 100.",
    ]


@pytest.mark.parametrize(("lines", "too_few"), [(1, True), (900, True), (901, False)])
def test_it_says_if_a_file_has_too_few_windows_to_judge(tmp_path, lines, too_few):
    (tmp_path / "in").write_bytes(b"\n".join(streams.uniform(lines, 50)))
    done = streamest("demo", "--input", tmp_path / "in", "--seconds", 1)
    assert done.returncode == 0, done.stderr
    assert ("too few windows to judge" in done.stdout) is too_few


def test_it_replays_a_file_on_a_real_cluster_and_removes_its_topics(kafka, tmp_path):
    (tmp_path / "in").write_bytes(b"\n".join(streams.flights()[:24_000]))
    done = streamest("demo", "--input", tmp_path / "in", "--brokers", kafka.address)
    assert figures(done.stdout, "keys", "N̂")[-1] == 22_042
    assert "23 windows, 0 changes." in done.stdout
    assert "too few windows" not in done.stdout
    wait_until(  # A broker learns of a deletion a moment after the controller has confirmed it.
        lambda: not any(name.startswith("streamest-demo") for name in kafka.topics()),
        "the demo's topics to go",
    )
