import os
import pty
import re
import subprocess

import pytest

from tests.support import streams
from tests.support.worker import STREAMEST, streamest


def estimates(output, truth):
    found = re.findall(rf"{truth}  N̂ +([\d,]+)", output)
    return [int(figure.replace(",", "")) for figure in found]


def test_the_demo_shows_the_collapse_and_leaves_no_process():
    with subprocess.Popen(
        [*STREAMEST, "demo", "--seconds", "8"], stdout=subprocess.PIPE, start_new_session=True
    ) as demo:
        output = demo.communicate(timeout=120)[0].decode()
    assert demo.returncode == 0
    assert estimates(output, "1,000,000")[0] == pytest.approx(10**6, rel=0.6)
    assert estimates(output, "32,768")[0] == pytest.approx(32_768, rel=0.6)
    assert "/metrics" in output
    assert "\x1b" not in output
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_a_terminal_gets_a_plot_and_sigterm_ends_the_worker_too():
    ours, theirs = pty.openpty()
    demo = subprocess.Popen(
        [*STREAMEST, "demo"], stdout=theirs, env={**os.environ, "TERM": "xterm"}, process_group=0
    )
    os.close(theirs)
    screen = b""
    while b"clip rate" not in screen or "│".encode() not in screen:
        screen += os.read(ours, 65_536)
    demo.terminate()
    demo.wait(30)
    os.close(ours)
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_it_replays_a_file_on_a_real_cluster_and_removes_its_topics(kafka, tmp_path):
    (tmp_path / "in").write_bytes(b"\n".join(streams.flights()[:21_000]))
    done = streamest("demo", "--input", tmp_path / "in", "--brokers", kafka.address)
    assert estimates(done.stdout, "") == [22_042]
    assert not [name for name in kafka.topics() if name.startswith("streamest-demo")]
