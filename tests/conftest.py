import gc
import itertools
import os
import re

import pytest
from hypothesis import settings

from streamest.kafka.embedded import EmbeddedBroker
from tests.support import broker
from tests.support.forked import set_niceness
from tests.support.worker import Workers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=80)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # as the commands do. Logs in memory would set off collections all along.

_serial = itertools.count()


def pytest_report_header():
    if reason := broker.missing_tool():
        return f"broker: librdkafka's built-in one, because {reason}"
    return "broker: Apache Kafka"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"new_kafka", "any_broker"} & set(item.fixturenames):
            item.add_marker("server")
        if "three" in item.fixturenames:  # so that only one test process starts these brokers
            item.add_marker(pytest.mark.xdist_group("three brokers"))
        if not item.get_closest_marker("server") and not item.get_closest_marker("xdist_group"):
            # Two test processes compute these, while the others mostly wait for their servers.
            half = "daemons" if "daemons" in item.path.parts else "the rest"
            item.add_marker(pytest.mark.xdist_group(f"no server, {half}"))


def pytest_runtest_setup(item):
    """Tests that only compute give way to the others, since a starved client repeats fetches."""
    set_niceness(0 if item.get_closest_marker("server") else 10)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("REQUIRE_ALL_TESTS"):
        report.outcome = "failed"
        report.longrepr = f"REQUIRE_ALL_TESTS forbids this skip: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def new_kafka(tmp_path_factory):
    """Makes an Apache Kafka broker, for tests that stop it or need their own settings."""
    if reason := broker.missing_tool():
        pytest.skip(f"needs Apache Kafka, and {reason}")
    return lambda **how: broker.Kafka(tmp_path_factory.mktemp("kafka"), **how)


@pytest.fixture(scope="session")
def kafka(new_kafka):
    with new_kafka() as running:
        yield running


@pytest.fixture(scope="session")
def _three(new_kafka, tmp_path_factory):
    with broker.ThreeBrokers(tmp_path_factory.mktemp("three")) as running:
        yield running


@pytest.fixture
def three(_three):
    """Three brokers, all in sync, whatever the test before did to them."""
    _three.forwarder.reset()
    _three.heal()
    return _three


@pytest.fixture
def forwarder(kafka):
    """In front of the `kafka` fixture. Use it where a test would pass the cluster."""
    kafka.forwarder.reset()
    return kafka.forwarder


@pytest.fixture
def any_broker(request):
    """Apache Kafka where it can run, and the built-in broker elsewhere."""
    if not broker.missing_tool():
        return request.getfixturevalue("kafka")
    embedded = EmbeddedBroker()
    cluster = broker.Cluster(embedded.address)

    def create(topic, partitions):
        assert partitions == 4, "the built-in broker has no other size"
        for name in topic, f"{topic}-events", f"{topic}-{topic}-changelog":
            embedded.create(name)

    cluster.create = create
    return cluster


@pytest.fixture
def topic(request):
    """A name that no other test uses."""
    return re.sub(r"\W+", "-", request.node.name)[5:45] + f"-{next(_serial)}"


@pytest.fixture
def workers(topic, tmp_path):
    with Workers(topic, tmp_path) as started:
        yield started
