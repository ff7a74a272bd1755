import subprocess
import sys
from pathlib import Path


def tool(name, *arguments):
    """One that pip installed beside this Python."""
    done = subprocess.run([Path(sys.executable).with_name(name), *arguments], capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return done.stdout.decode()
