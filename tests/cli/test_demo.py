import os
import pty
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamest.cli.demo import command
from tests.support import streams
from tests.support.worker import STREAMEST, streamest


def figures(output, act, name):
    """From the lines of one act, each of which is a window."""
    found = re.findall(rf"^{act} .* {name} +([\d,]+)", output, re.M)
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
    assert figures(output, "1% retries", "population") == [pytest.approx(10**6, rel=0.7)] * 6
    assert figures(output, "1% retries", "N̂")[-1] < 20_000
    assert figures(output, "ids collapse", "population") == [pytest.approx(32_768, rel=0.1)] * 7
    assert re.findall(r"^(No page|Page): (N̂|The population) fell", output, re.M) == [
        ("No page", "N̂"),
        ("Page", "The population"),
    ]
    assert "/metrics" in output
    assert "\x1b" not in output
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


@pytest.mark.parametrize("seconds", ["nan", "-nan", "inf", "0", "1e9", "soon"])
def test_seconds_must_be_a_number_in_range(seconds):
    done = CliRunner().invoke(command, [f"--seconds={seconds}"])
    assert done.exit_code == 2
    assert "is not a number from 1 to 86,400" in done.output


def test_a_terminal_gets_a_plot_and_sigterm_ends_the_worker_too():
    ours, theirs = pty.openpty()
    demo = subprocess.Popen(
        [*STREAMEST, "demo"], stdout=theirs, env={**os.environ, "TERM": "xterm"}, process_group=0
    )
    os.close(theirs)
    screen = b""
    while b"95% interval" not in screen or "●".encode() not in screen:
        screen += os.read(ours, 65_536)
    demo.terminate()
    demo.wait(30)
    os.close(ours)
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_it_replays_a_file_on_a_real_cluster_and_removes_its_topics(kafka, tmp_path):
    (tmp_path / "in").write_bytes(b"\n".join(streams.flights()[:24_000]))
    done = streamest("demo", "--input", tmp_path / "in", "--brokers", kafka.address)
    assert figures(done.stdout, "distinct", "N̂")[-1] == 22_042
    assert not [name for name in kafka.topics() if name.startswith("streamest-demo")]
