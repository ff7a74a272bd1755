"""What must hold of any incident, at any moment of restart. The topics are made of arrays."""

import random
import zlib

import numpy as np
import pytest

from streamest.daemons import metrics
from streamest.daemons.watch.following import Follower
from streamest.judge.change import ACCEPTED_AFTER
from streamest.judge.judge import FACTOR
from streamest.sampling.budget import MAX_BYTES
from tests.support.arrays import ArrayTopic, by_key
from tests.support.drill.daemons import Run
from tests.support.drill.vocabulary import Vocabulary
from tests.support.past import MemoryLog

# Each has its kind, and gives the key that is written in place of a healthy one.
BUGS = {
    "one key": ("collapsed", lambda key, draw: b"id-1000"),
    "a tenth of the keys": ("collapsed", lambda key, draw: key[:-1] + b"0"),
    "other ids": ("replaced", lambda key, draw: b"id-7" + key[4:]),
    "random ids": ("exploded", lambda key, draw: b"id-%d" % draw.randrange(2000, 10_000)),
    "a canary": ("reshaped", lambda key, draw: key.upper() if draw.random() < 0.3 else key),
    "a default": ("reshaped", lambda key, draw: b"0" if draw.random() < 0.15 else key),
    "some keys lost": ("missing", lambda key, draw: None if draw.random() < 0.15 else key),
    "all keys lost": ("missing", lambda key, draw: None),
    "a busy key": ("hot", lambda key, draw: b"id-1000" if draw.random() < 0.5 else key),
}
CASES = [(bug, seed) for bug in BUGS for seed in range(3)]


class Incident:
    """Healthy windows, some bad ones, and their repair. There may have been a try before."""

    def __init__(self, bug, seed):
        self.draw = draw = random.Random(f"{bug} {seed}")
        self.kind, alter = BUGS[bug]
        self.partitions, self.records = draw.choice([1, 3, 12]), draw.choice([500, 800])
        is_bad = [False] * draw.randrange(12, 50)
        if draw.random() < 0.5:
            is_bad += [True] * draw.randrange(3, 8) + [False] * draw.randrange(14, 60)
        self.start, length = (
            len(is_bad),
            draw.choice([draw.randrange(4, 22), draw.randrange(27, 90)]),
        )
        self.end = self.start + length
        is_bad += [True] * length + [False] * 6
        healthy = (
            [b"id-%d" % draw.randrange(1000, 1150) for _ in range(self.records)] for _ in is_bad
        )
        self.windows = [
            [alter(key, draw) for key in keys] if bad else keys
            for keys, bad in zip(healthy, is_bad, strict=True)
        ]

    def watched(self, first, max_bytes=MAX_BYTES):
        """The ruling on each window from this one on, by a `watch` that starts just before it."""
        vocabulary = Vocabulary()
        topic = ArrayTopic(by_key(np.arange(0), self.partitions), 100, 20, vocabulary)
        follower, told = Follower(max_bytes, FACTOR, random.Random(0)), {}
        for number, keys in enumerate(self.windows):
            if number == first:
                topic.round(follower)
            topic.append(by_key(vocabulary.numbered(keys), self.partitions))
            if number >= first:
                topic.round(follower)
                told[number] = follower.ruling
        return told


def paging(ruling):
    return {kind for kind, pages in ruling.pages.items() if pages}


@pytest.mark.parametrize(("bug", "seed"), CASES)
def test_the_verdict_is_a_function_of_the_log(bug, seed):
    incident = Incident(bug, seed)
    start, end, kind = incident.start, incident.end, incident.kind
    all_day = incident.watched(0)
    due = list(range(start + 1, min(end, start + ACCEPTED_AFTER - 1)))
    assert [n for n in range(start, end + 6) if kind in paging(all_day[n])] == due

    log = MemoryLog(incident.partitions).write(incident.windows, lambda key: zlib.crc32(key or b""))
    assert log.changes()[-1][1:] == (start, end)
    assert kind in log.history().changes[-1].kinds

    vocabulary = Vocabulary()
    worker = Run(0, vocabulary)
    by_run = [worker.feed(vocabulary.numbered(keys))[0] for keys in incident.windows]
    assert [n for n in range(start, end + 6) if kind in paging(by_run[n])] == due

    moments = incident.draw.sample(range(start - 3, min(end, start + 22)), 1)
    moments += incident.draw.sample(range(start, end + 2), 1)
    for first in moments:
        restarted = incident.watched(first)
        # Its windows of the past need not end where the rounds did, so it may count one more.
        settled = [n for n in restarted if abs(n - (start + ACCEPTED_AFTER - 1)) > 1]
        ours = {n: paging(restarted[n]) for n in settled}
        assert ours == {n: paging(all_day[n]) for n in settled}, first


@pytest.mark.parametrize(("bug", "seed"), CASES)
def test_a_look_at_the_past_never_takes_a_page_back_however_few_its_bytes(bug, seed):
    incident = Incident(bug, seed)
    first = incident.start - incident.draw.randrange(2, 5)
    max_bytes = 100 * incident.records * incident.draw.choice([12, 20, 40, 100])
    del incident.windows[incident.start + ACCEPTED_AFTER :]
    told = incident.watched(first, max_bytes)
    due = range(incident.start + 1, min(incident.end, incident.start + ACCEPTED_AFTER - 1))
    words = [word for n in due if (word := told[n].pages.get(incident.kind)) is not None]
    assert words[1:] == [True] * len(words[1:])  # Its first word may be on one odd window.
    assert words or max_bytes < 100 * incident.records * 20


@pytest.mark.parametrize("seed", range(12))
def test_what_was_not_judged_is_never_served_as_well(seed):
    """The log may be too short for a usual, and the records may be too few or stop."""
    draw = random.Random(seed)
    incident = Incident("a canary", seed)
    known = draw.randrange(7)
    sizes = [incident.records] * known + [draw.choice([0, 1]) for _ in range(30)]
    sizes += [incident.records] * 14 + [draw.choice([0, 1]) for _ in range(40)]
    incident.windows = [incident.windows[0][:size] for size in sizes]
    told = incident.watched(draw.randrange(max(1, known)))
    unknown = [*range(known, known + 30), *range(known + 46, len(sizes))]
    served = [sample for n in unknown for sample in metrics.samples(told[n], ())]
    assert {value for name, value, _ in served if name == "keys_judged"} == {False}
    assert [each for each in served if each[0] == "change_pages"] == []
    assert told[known + 43].pages["reshaped"] is False
