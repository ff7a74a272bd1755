"""Running a command in a fork of a process that has the package loaded already.

The tests run about a thousand commands, and most of a short one's time goes on its imports.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from streamest.cli import main

_FORKS = multiprocessing.get_context("forkserver")
_COMMANDS = "probe", "history", "compare", "estimate"
_FORKS.set_forkserver_preload(
    [__name__, "streamest.api", *(f"streamest.cli.{c}" for c in _COMMANDS)]
)
_HEAD_START = 10  # in niceness, over the brokers, since a client that stalls repeats its fetches


def set_niceness(niceness, process=0):
    """Only for root, since nobody else could raise a priority again after lowering it."""
    if os.geteuid() == 0:
        with suppress(PermissionError, ProcessLookupError):
            os.setpriority(os.PRIO_PROCESS, process, niceness)


def run(arguments, timeout):
    """As `subprocess.run` with `capture_output`, and with nothing on standard input."""
    with tempfile.TemporaryDirectory() as directory:
        outputs = Path(directory, "stdout"), Path(directory, "stderr")
        child = _FORKS.Process(target=_command, args=(arguments, dict(os.environ), outputs))
        child.start()
        # The fork would otherwise keep the priority of whichever test started the fork server.
        set_niceness(os.getpriority(os.PRIO_PROCESS, 0) - _HEAD_START, child.pid)
        child.join(timeout)
        if child.is_alive():
            child.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(
            arguments, child.exitcode, *map(Path.read_bytes, outputs)
        )


def _command(arguments, environment, outputs):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["streamest", *arguments]
    main()
