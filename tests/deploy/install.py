"""`make install-test`: installing needs no compiler, and what is installed works on its own.

These fetch packages, so `make test` leaves them out. PYTHON=… chooses the interpreter.
"""

import os
import subprocess
import sys
import tomllib

import pytest

from tests.support.node import CACHE

pytestmark = pytest.mark.timeout(900)

ROOT = CACHE.parent
PYTHON = os.environ.get("PYTHON", sys.executable)
PINNED = "--quiet", "--disable-pip-version-check", "--constraint", ROOT / "constraints.txt"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = "aws", "protoc", "registry"
NEEDS_AWS = "-Xsecurity.protocol=SASL_SSL", "-Xsasl.mechanism=AWS_MSK_IAM"
NEEDS_REGISTRY = "--symbol", "value:id", "--schema-registry", "http://127.0.0.1:1"


def pip(python, *arguments):
    no_compiler = os.environ | {"CC": "/no/compiler", "CXX": "/no/compiler"}
    subprocess.run([python, "-m", "pip", *arguments, *PINNED], check=True, env=no_compiler)


@pytest.fixture(scope="module")
def pure_faust(tmp_path_factory):
    """Faust has no wheel for arm64. Without a compiler, pip builds one of plain Python."""
    directory = tmp_path_factory.mktemp("faust")
    from_source = "--no-binary", "faust-streaming", "--no-cache-dir", "--no-deps"
    pip(sys.executable, "wheel", *from_source, "--wheel-dir", directory, "faust-streaming")
    (wheel,) = directory.glob("*-py3-none-any.whl")
    return wheel


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13", "3.14"])
def test_every_dependency_has_a_wheel(version, machine, pure_faust, tmp_path_factory):
    extras = (each for extra in EXTRAS for each in PROJECT["optional-dependencies"][extra])
    extras = (each for each in extras if not each.startswith("streamest["))
    tags = "manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 29))
    target = "--python-version", version, *(f"--platform={tag}_{machine}" for tag in tags)
    wheels = "--only-binary=:all:", "--dest", tmp_path_factory.getbasetemp() / "wheels"
    if machine == "aarch64":
        wheels += "--find-links", pure_faust.parent
    pip(sys.executable, "download", *target, *wheels, *PROJECT["dependencies"], *extras)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """What pip is given, for the last commit as a wheel and as a git address."""
    directory, address = tmp_path_factory.mktemp("wheel"), f"git+{ROOT.as_uri()}"
    pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", directory, address)
    (wheel,) = directory.iterdir()
    return {"wheel": wheel.as_uri(), "git": address}


@pytest.mark.parametrize("extras", [(), EXTRAS], ids=["plain", "extras"])
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo_outside_the_checkout(
    sources, source, extras, pure_faust, tmp_path
):
    subprocess.run([PYTHON, "-m", "venv", tmp_path / "venv"], check=True)
    name = f"streamest[{','.join(extras)}]" if extras else "streamest"
    as_on_arm64 = [pure_faust] if source == "git" else []
    pip(tmp_path / "venv/bin/python", "install", f"{name} @ {sources[source]}", *as_on_arm64)

    def streamest(*arguments):
        command = [tmp_path / "venv/bin/streamest", *arguments]
        return subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True)

    demo = streamest("demo", "--seconds", "15")
    assert demo.returncode == 0, demo.stderr
    assert "32,768" in demo.stdout
    if not extras:
        for extra, flags in ("aws", NEEDS_AWS), ("registry", NEEDS_REGISTRY):
            refused = streamest("probe", "t", "--brokers", "127.0.0.1:1", *flags)
            assert refused.returncode == 2
            assert f"pip install '.[{extra}]'" in refused.stderr
