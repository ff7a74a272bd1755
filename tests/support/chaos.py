"""Kill a worker again and again under load. `python -m tests.support.chaos 200` is `make chaos`."""

import random
import sys
import tempfile
import time

from tests.support import broker
from tests.support.load import Load, assert_undisturbed
from tests.support.worker import Workers

# A restart with the same instance id takes over at once, without waiting out the session.
SAME_MEMBER = "-X", "group.instance.id=chaos"


def survive(kafka, workers, flags, kills, seed):
    """Returns the numbers of events and of duplicates."""
    choose = random.Random(seed)
    with Load(kafka, workers.topic, seed=seed) as load:
        for kill in range(kills):
            # At first, and then by chance, no checkpoint follows the events that were acked.
            interval = "1h" if kill < 2 else choose.choice(["1h", "1s", "100ms", "100ms"])
            worker = workers.start(kafka, *flags, *SAME_MEMBER, "--checkpoint-interval", interval)
            if kill == 0 or choose.random() < 0.1:
                time.sleep(choose.uniform(0, 2.5))  # in start-up, recovery or the first save
            else:
                worker.until(lambda worker=worker: worker.total("symbols_total"), "acked events")
                time.sleep(choose.uniform(0, 1))
            assert worker.process.poll() is None, worker.log
            worker.kill()
    events = assert_undisturbed(
        kafka, workers, load, [workers.start(kafka, *flags, *SAME_MEMBER)], flags
    )
    return len(events), len(kafka.read(workers.output)) - len(events)


def main(kills):
    with tempfile.TemporaryDirectory() as directory, broker.Kafka(directory) as kafka:
        for seed, (per, flags) in enumerate(Load.MODES.items()):
            with Workers(f"chaos-{per}", directory) as workers:
                events, duplicates = survive(kafka, workers, flags, kills // 2, seed)
            print(
                f"--per {per}: {kills // 2} kills, {events:,} events equal to an undisturbed "
                f"run's, {duplicates:,} exact duplicates",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]))
