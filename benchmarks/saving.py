"""What the default saving policy costs: bytes in the changelog, and time after a crash."""

import os
import time

from benchmarks.rig import Source
from benchmarks.tables import print_targets
from streamest.daemons.worker.saving import LONGEST_REPLAY, LONGEST_WORKER_REPLAY, RECORD_BYTES
from tests.support.simulation import Simulation

# Records a second in one partition, the number of keys, and the target in per cent. Unique keys
# fill the splitter's block, and so give the largest checkpoints.
LOADS = [(100, 10**6, 5), (100, None, 5), (10_000, 10**6, 1), (10_000, None, 1)]


def changelog(_):
    """For an hour, on a simulated clock and with no broker."""
    measures = []
    for rate, keys, target in LOADS:
        ran = Simulation(keys=keys or 10**15).run(3601, rate)
        measures.append((_label(rate, keys), 100 * ran.written / ran.read, "≤", target))
    print_targets(*measures)


def _label(rate, keys):
    shape = f"{keys:,} keys" if keys else "unique keys"
    return f"changelog, % of the source's bytes, at {rate:,} records a second of {shape}"


def replay(rig):
    """A worker is killed with as many unsaved records as the policy ever allows."""
    partitions = LONGEST_WORKER_REPLAY // LONGEST_REPLAY
    source = Source(partitions=partitions, records=LONGEST_WORKER_REPLAY // RECORD_BYTES)
    topic, flags = rig.topic(source), ("--id", f"replay-{os.getpid()}", "--from", "earliest")
    with rig.worker(topic, *flags, "--checkpoint-interval", "1h") as worker:
        worker.has_read(source.records, 300).kill()
        killed_at = time.perf_counter()
    with rig.worker(topic, *flags) as worker:
        worker.has_read(source.records, 300)
        seconds = time.perf_counter() - killed_at
    label = f"seconds from `kill -9` until {source.records:,} records are replayed"
    print_targets((label, seconds, "≤", 20))
