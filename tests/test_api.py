"""`streamest.connect()`, as a program would use it."""

import asyncio
import dataclasses
import json
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import streamest
from tests.support import streams
from tests.support.waiting import free_port, wait_until
from tests.support.worker import streamest as command

pytestmark = pytest.mark.xdist_group("api")


@pytest.fixture(scope="module")
def large(kafka):
    kafka.create("api-large", 4)
    keys = streams.uniform(300_000, 50_000)
    keys[::10] = [b"hot"] * 30_000
    kafka.produce("api-large", ({"key": key, "value": "v"} for key in keys), {"batch.size": 16_384})
    return "api-large"


@pytest.fixture
def cluster(kafka):
    with streamest.connect(kafka.address) as connected:
        yield connected


def python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


def without_cost(fields):
    return fields | {"bytes_fetched": None}


@pytest.mark.parametrize("question", ["probe", "history"])
def test_a_report_has_the_json_of_its_command_as_frozen_attributes(kafka, cluster, large, question):
    since = "1h" if question == "history" else "2020-01-01"  # A probe's JSON has this time.
    report = getattr(cluster, question)(large, seed=7, partition=[2, 0], since=since)
    flags = "--seed", 7, "--partition", 0, "--partition", 2, "--since", since, "--json"
    printed = json.loads(command(question, large, "--brokers", kafka.address, *flags).stdout)
    assert without_cost(report.to_json()) == without_cost(printed)
    assert [name for name in printed if not hasattr(report, name)] == []
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.topic = "another"


def test_a_seed_repeats_a_sample_from_any_thread_and_among_other_topics(cluster, large):
    def sample(seed):
        return without_cost(cluster.probe(large, seed=seed).to_json())

    with ThreadPoolExecutor(4) as threads:
        first, again, other, unseeded = threads.map(sample, [0, 0, 1, None])
    assert first["sampled"]
    assert first == again != other != unseeded
    assert without_cost(cluster.probe_many([large, "gone"], seed=0)[large].to_json()) == first


def test_it_works_inside_a_running_event_loop(cluster, large):
    async def in_a_notebook():
        return cluster.probe(large, full=True)

    report = asyncio.run(in_a_notebook())
    assert (report.records, report.hot[0].symbol, report.hot[0].share) == (300_000, "hot", 0.1)


def test_times_and_sizes_may_be_pythons_own(cluster, large):
    hour = timedelta(hours=1)
    past = datetime.now(UTC) - hour
    for since in hour, past, datetime.now() - hour, round(1000 * past.timestamp()):
        assert cluster.probe(large, since=since, max_bytes=5_000_000).records == 300_000
        assert cluster.probe(large, until=since).records_read == 0
    windows = cluster.history(large, window=hour).windows
    assert {each.end - each.start for each in windows} == {3_600_000}


@pytest.mark.parametrize(
    "options",
    [
        {"since": "yesterday"},
        {"since": "1h", "until": "2h"},
        {"until": -5},
        {"symbol": "kee"},
        {"max_bytes": 0},
        {"partition": -1},
        {"seed": 1.5},
        {"cv": 7},
    ],
    ids=str,
)
def test_a_bad_value_is_an_input_error_that_names_its_keyword(cluster, options):
    with pytest.raises(streamest.InputError, match=next(iter(options))):
        cluster.probe("any", **options)


def test_errors_have_the_documented_types(kafka, cluster, large):
    with pytest.raises(TypeError, match="unknown keyword 'full'"):
        cluster.history(large, full=True)
    with pytest.raises(streamest.ReadError, match="does not exist") as caught:
        cluster.history("no-such-topic")
    assert caught.value.reason == "missing"
    assert cluster.probe_many(["no-such-topic", large])["no-such-topic"].reason == "missing"
    with pytest.raises(streamest.InputError, match="bad client property"):
        streamest.connect(kafka.address, properties={"no.such.property": True})
    cluster.close()
    with pytest.raises(streamest.StreamestError, match="closed"):
        cluster.probe(large)


def test_closing_ends_a_call_that_another_thread_is_making(forwarder, large):
    with ThreadPoolExecutor(1) as thread, streamest.connect(forwarder.address) as cluster:
        forwarder.delay("Fetch", 30)
        call = thread.submit(cluster.probe, large)
        wait_until(lambda: forwarder.requests["Fetch"], "the first fetch")
        cluster.close()
        assert "closed" in str(call.exception(10))


def test_a_stop_gives_what_was_read_so_far(cluster, large):
    stop = threading.Event()
    report = cluster.probe(large, full=True, stop=stop, progress=lambda *_: stop.set())
    assert (report.complete, report.records) == (False, None)
    assert 0 < report.records_read < 300_000


def test_a_read_that_is_stopped_pays_for_its_own_bytes(cluster, large):
    stop, whole = threading.Event(), cluster.probe(large, full=True).bytes_fetched
    stopped = cluster.probe(
        large, full=True, stop=stop, progress=lambda done, _: done > 200_000 and stop.set()
    )
    assert stopped.bytes_fetched > whole / 2
    assert cluster.probe(large, full=True).bytes_fetched < 1.5 * whole


def test_a_progress_function_that_calls_the_cluster_gets_an_error_and_does_not_hang(cluster, large):
    with pytest.raises(streamest.InputError, match="progress function"):
        cluster.probe(large, full=True, progress=lambda *_: cluster.probe(large))


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux to count threads")
def test_it_prints_nothing_and_leaves_no_thread_or_signal_handler(kafka, large):
    code = f"""if True:
        import os, signal, sys
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # numpy's own pool is not ours to end
        import streamest
        from tests.support.waiting import wait_until
        assert "confluent_kafka" not in sys.modules

        def traces():
            handlers = list(map(signal.getsignal, ({signal.SIGINT:d}, {signal.SIGTERM:d})))
            return sorted(os.listdir("/proc/self/task")), handlers

        before = traces()
        noisy = dict(properties={{"max.poll.records": 5}}, schema_registry="http://127.0.0.1:1")
        with streamest.connect(sys.argv[1], **noisy) as cluster:
            cluster.probe("{large}"), cluster.history("{large}"), cluster.probe_many(["gone"])
        try:
            streamest.connect(sys.argv[2])
        except streamest.ReadError as error:
            assert error.reason == "unavailable"
        wait_until(lambda: traces() == before, "the system to reap the threads", 2)
    """
    done = python(code, kafka.address, f"127.0.0.1:{free_port()}")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_program_that_forgets_to_close_still_ends_cleanly(kafka, large):
    done = python(f"import streamest; streamest.connect({kafka.address!r}).probe({large!r})")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_an_empty_list_never_stands_for_everything(kafka, topic):
    kafka.create(topic)
    with streamest.connect([kafka.address]) as cluster:
        assert cluster.history_many([]) == {}
        assert cluster.probe_many(iter([]), exclude="x") == {}
        assert list(cluster.probe_many([], match=topic)) == [topic]
        with pytest.raises(streamest.InputError, match="partition: the list is empty"):
            cluster.probe(topic, partition=[])


def test_a_time_may_be_in_epoch_seconds(kafka, topic):
    kafka.create(topic)
    with streamest.connect(kafka.address) as cluster:
        for since in 1_700_000_000, 1_700_000_000.0, 1_700_000_000_000:
            assert cluster.probe(topic, since=since).since == 1_700_000_000_000
        with pytest.raises(streamest.InputError, match="epoch seconds or milliseconds"):
            cluster.probe(topic, since=3600)


def test_a_forked_child_is_refused_and_a_dropped_connection_ends_its_threads(kafka, topic):
    program = """
import os, sys, threading, time, streamest
cluster = streamest.connect(sys.argv[1])
cluster.probe(sys.argv[2])
if not os.fork():
    try:
        cluster.probe(sys.argv[2])
    except streamest.StreamestError as error:
        print(error, flush=True)
    cluster.close()
    os._exit(0)
os.wait()
del cluster
while threading.active_count() > 1:
    time.sleep(0.1)
"""
    kafka.create(topic)
    command = [sys.executable, "-c", program, kafka.address, topic]
    assert "connect in the child" in subprocess.check_output(command, text=True, timeout=60)
