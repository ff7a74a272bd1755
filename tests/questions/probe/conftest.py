import json

import pytest

from tests.support.worker import streamest


@pytest.fixture
def probe(kafka, topic):
    """Its JSON, with the bytes that the forwarder saw as `wire`. Or its text, in one line."""

    def run(*flags, text=False):
        kafka.forwarder.reset()
        flags = (
            "--brokers",
            kafka.forwarder.address,
            "--seed",
            0,
            *flags,
            *(() if text else ("--json",)),
        )
        done = streamest("probe", topic, *flags)
        assert done.returncode == 0, done.stderr
        if text:
            return " ".join((done.stdout + done.stderr).split())
        return json.loads(done.stdout) | {"wire": kafka.forwarder.bytes_to_clients}

    return run
