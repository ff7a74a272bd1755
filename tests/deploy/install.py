"""`make install-test`: installing needs no compiler, and what is installed works on its own.

It works with the lowest versions that pyproject.toml allows, as well as with the pinned ones.
These fetch packages, so `make test` leaves them out. PYTHON=… chooses the interpreter.
"""

import functools
import importlib.metadata
import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from streamest.kafka.embedded import EmbeddedBroker
from tests.support.broker import Cluster
from tests.support.node import CACHE
from tests.support.registry import SmallRegistry
from tests.support.schemas import Writers, message_class, record

pytestmark = pytest.mark.timeout(900)

ROOT = CACHE.parent
PYTHON = os.environ.get("PYTHON", sys.executable)
PINNED = ROOT / "constraints.txt"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = "aws", "protoc", "registry"
FROM = ">=", "~="
NEEDS_AWS = "-Xsecurity.protocol=SASL_SSL", "-Xsasl.mechanism=AWS_MSK_IAM"
NEEDS_REGISTRY = "--symbol", "value:id", "--schema-registry", "http://127.0.0.1:1"


def pip(python, *arguments, pins=PINNED):
    no_compiler = os.environ | {"CC": "/no/compiler", "CXX": "/no/compiler"}
    arguments += "--quiet", "--disable-pip-version-check", "--constraint", pins
    subprocess.run([python, "-m", "pip", *arguments], check=True, env=no_compiler)


def requirements(extras):
    optional = (each for extra in extras for each in PROJECT["optional-dependencies"][extra])
    return PROJECT["dependencies"] + [each for each in optional if "streamest[" not in each]


def floors(extras):
    """The lowest version that pyproject.toml allows of each package that it names."""
    lowest = {}
    for needed in map(Requirement, requirements(extras)):
        bounds = [Version(each.version) for each in needed.specifier if each.operator in FROM]
        assert bounds, f"{needed} has no lowest version"
        name = canonicalize_name(needed.name)
        lowest[name] = max(*bounds, lowest.get(name, bounds[0]))
    return lowest


class Install:
    """A new environment, whose commands see nothing of the checkout."""

    def __init__(self, directory):
        subprocess.run([PYTHON, "-m", "venv", directory / "venv"], check=True)
        self._directory = directory

    def add(self, address, extras, *others, pins=PINNED):
        # Python 3.11's own pip refuses `streamest[…] @ git+file://…`, but takes the two apart.
        name = f"streamest[{','.join(extras)}]" if extras else "streamest"
        pip(self._directory / "venv/bin/python", "install", address, name, *others, pins=pins)

    def run(self, program, *arguments):
        command = [self._directory / "venv/bin" / program, *arguments]
        return subprocess.run(command, cwd=self._directory, env={}, capture_output=True, text=True)

    def output(self, program, *arguments):
        done = self.run(program, *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout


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
    tags = "manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 29))
    target = "--python-version", version, *(f"--platform={tag}_{machine}" for tag in tags)
    wheels = "--only-binary=:all:", "--dest", tmp_path_factory.getbasetemp() / "wheels"
    if machine == "aarch64":
        wheels += "--find-links", pure_faust.parent
    # pip takes a dependency's markers from the Python that runs it, and not from the target. xopen
    # needs a backport that does not exist for 3.14, so its markers are evaluated here.
    markers = {"python_version": version, "platform_machine": machine, "extra": ""}
    of_xopen = map(Requirement, importlib.metadata.requires("xopen"))
    needed = [each.name for each in of_xopen if not each.marker or each.marker.evaluate(markers)]
    needed += [each for each in requirements(EXTRAS) if Requirement(each).name != "xopen"]
    pip(sys.executable, "download", *target, *wheels, *needed)
    pip(sys.executable, "download", *target, *wheels, "--no-deps", "xopen")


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
    install = Install(tmp_path)
    as_on_arm64 = [pure_faust] if source == "git" else []
    install.add(sources[source], extras, *as_on_arm64)

    assert "32,768" in install.output("streamest", "demo", "--seconds", "15")
    if not extras:
        for extra, flags in ("aws", NEEDS_AWS), ("registry", NEEDS_REGISTRY):
            refused = install.run("streamest", "probe", "t", "--brokers", "127.0.0.1:1", *flags)
            assert refused.returncode == 2
            assert f"pip install '.[{extra}]'" in refused.stderr


@pytest.fixture(scope="module")
def lowest(sources, tmp_path_factory):
    """Installs the lowest versions that we allow. What those need in turn stays as pinned."""

    @functools.cache
    def with_extras(extras):
        directory, wanted = tmp_path_factory.mktemp("lowest"), floors(extras)
        install = Install(directory)
        if int(install.output("python", "-c", "import sys; print(sys.version_info.minor)")) > 12:
            pytest.skip("the lowest numpy and orjson have no wheels for this Python")
        pinned = (line.split("==") for line in PINNED.read_text().splitlines() if "==" in line)
        pins = {canonicalize_name(name): version for name, version in pinned} | wanted
        (directory / "pins").write_text("".join(f"{name}=={pins[name]}\n" for name in pins))
        install.add(sources["wheel"], extras, pins=directory / "pins")
        listed = json.loads(install.output("pip", "list", "--format=json", "--no-index"))
        found = {canonicalize_name(each["name"]): Version(each["version"]) for each in listed}
        assert {name: found[name] for name in wanted} == wanted
        return install

    return with_extras


@pytest.mark.parametrize("extras", [(), EXTRAS], ids=["plain", "extras"])
def test_the_lowest_versions_run_the_demo_and_place_keys(lowest, extras):
    install = lowest(extras)
    assert "32,768" in install.output("streamest", "demo", "--seconds", "15")
    place = """if True:
        from streamest.sketches.partitioners import PlacingRule
        print(PlacingRule("murmur2", 1_000_003).partition_of(b"abc"))
        print(PlacingRule("fnv1a", 1_000_003).partition_of(b"kafka"))
    """
    published = 479470107, 0x0D33C4E1
    found = install.output("python", "-c", place).split()
    assert found == [str(hashed % 1_000_003) for hashed in published]


def test_the_lowest_versions_read_avro_and_protobuf_behind_a_login(lowest):
    """Each format writes 100 users of its own, so one that is skipped shows in the count."""
    broker, message = EmbeddedBroker(), "message Event { string user = 1; }"
    text = f'syntax = "proto3"; import "confluent/type/decimal.proto"; {message}'
    with SmallRegistry() as registry:
        writers, frame = Writers(registry.url), registry.add(text, "PROTOBUF")
        kind = message_class("Event", message)
        formats = {
            "avro": writers.avro(record("Event", user="string")),
            "descriptor": writers.protobuf(kind),
            "text": lambda fields: frame + b"\0" + kind(**fields).SerializeToString(),
        }
        users = [(write, f"{name}{n % 100}") for name, write in formats.items() for n in range(500)]
        broker.create("t")
        Cluster(broker.address).produce("t", [{"value": write({"user": u})} for write, u in users])
        registry.login = "me:made-up"
        flags = "--brokers", broker.address, "--schema-registry", registry.url, "--full", "--json"
        flags += "--symbol", "value:user", f"-Xbasic.auth.user.info={registry.login}"
        found = json.loads(lowest(EXTRAS).output("streamest", "probe", "t", *flags))
    assert (found["symbols"], found["distinct"]) == (1500, 300)
