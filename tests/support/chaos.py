"""`make chaos`: faults of workers and brokers, in a seeded order.

Its arguments are the number of faults, the seed, and how many of those faults to leave out at the
start. SIGTERM ends it after the current fault, with its checks.
"""

import random
import shutil
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from functools import partial

from tests.support import broker, faults
from tests.support.load import Load
from tests.support.rig import Rig

_FAILOVER_SECONDS = 10
_RATE = 200  # records a second in each topic
_ANSWERS = [
    (f"{action} {kind}", partial(faults.spoil_answer, kind=kind, action=action))
    for kind in faults.START_UP_REQUESTS
    for action in ("delay", "drop", "cut")
]
_COUNTS = {  # with each spoilt answer twice, these make 300
    faults.kill_worker: 150,
    faults.stop_worker: 25,
    faults.add_and_lose_worker: 12,
    faults.freeze_worker: 4,
    faults.kill_leader: 6,
    faults.kill_coordinator: 6,
    faults.kill_bootstrap: 6,
    faults.stop_broker: 4,
    faults.rolling_restart: 2,
    faults.freeze_broker: 4,
    faults.lose_two_brokers: 3,
}


def schedule(count, seed):
    """Named faults. Every 300 in a row hold each kind its number of times."""
    choose, chosen = random.Random(seed), []
    deck = [(f.__name__.replace("_", " "), f) for f, n in _COUNTS.items() for _ in range(n)]
    deck += 2 * _ANSWERS
    while len(chosen) < count:
        chosen += choose.sample(deck, len(deck))
    return chosen[:count]


def main(count=300, seed=0, skip=0):
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    directory, began = tempfile.mkdtemp(prefix="chaos-"), time.monotonic()
    print(f"{count} faults, seed {seed}. If this fails, the logs stay in {directory}.", flush=True)
    with (
        broker.ThreeBrokers(directory) as kafka,
        Rig(kafka, "chaos", directory, Load.MODES, rate=_RATE, seed=seed) as rig,
    ):
        kafka.forwarder.cut("CreateTopics")  # only the first start makes topics
        rig.start_all()
        for number, (name, fault) in enumerate(schedule(count, seed)[skip:], skip + 1):
            if stop.is_set():
                break
            print(
                f"{(time.monotonic() - began) / 60:5.1f} min {number:4} {name}", end="", flush=True
            )
            known = len(rig.failovers)
            fault(rig)
            print("".join(f", events after {s:.1f} s" for s in rig.failovers[known:]), flush=True)
        events, duplicates = rig.assert_undisturbed()
    print(
        f"{len(events):,} events equal an undisturbed run's, with {duplicates:,} exact duplicates."
    )
    changes = Counter(f"{e['kind']} {e['state']}" for e in events if e["type"] == "change")
    assert changes, "no change event was compared: the first comes after half a minute of load"
    kinds = ", ".join(f"{number:,} {name}" for name, number in sorted(changes.items()))
    print(f"{changes.total():,} of them are change events: {kinds}.")
    print("{right} probes were right, and {declined} said what they lacked.".format(**rig.probes))
    if failovers := rig.failovers:
        print(
            f"After {len(failovers)} elections, events flowed again in a median of "
            f"{statistics.median(failovers):.1f} s, and {max(failovers):.1f} s at worst."
        )
        assert max(failovers) <= _FAILOVER_SECONDS
    shutil.rmtree(directory)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
