"""Bad releases: a bug in how keys are written, and the way in which it reaches the producers."""

import hashlib
import uuid
import zlib

import numpy as np

from tests.support.arrays import NULL
from tests.support.drill.changes import Change

DEADLINE = 8  # windows, with the one in which the release starts
_SPELLING = "reshaped", "collapsed", "exploded", "replaced"


def _as_long(key, _):
    number = int(key) if key.isdigit() and len(key) < 19 else zlib.crc32(key)
    return number.to_bytes(8, "big")


def _as_avro(key, _):
    """A string of under 64 bytes, behind Schema Registry's frame."""
    return b"\0\0\0\0\x15" + bytes([2 * len(key[:63])]) + key[:63]


# Each is given a key, and the median length of the stream's keys.
BUGS = {
    "a prefix": lambda key, _: b"v2:" + key,
    "quotes": lambda key, _: b'"%s"' % key,
    "the other case": lambda key, _: key.upper() if key != key.upper() else key.lower(),
    "JSON": lambda key, _: b'{"id":"%s"}' % key,
    "a Long": _as_long,
    "Avro": _as_avro,
    "a timestamp": lambda key, _: key + b"-1700000000000",
    "a line end": lambda key, _: key + b"\n",
    "padding": lambda key, length: key.rjust(2 * length, b"0"),
    "a cut": lambda key, length: key[: max(1, 2 * length // 3)],
    "a UUID": lambda key, _: str(uuid.UUID(bytes=hashlib.md5(key).digest())).encode(),
}
# Each gives the share of the records that have the bug, so many windows after the start.
ARRIVALS = {
    "at once": lambda _: 1,
    **{f"over {m} minutes": lambda age, m=m: age * 5 / m for m in (10, 30, 60, 120)},
    "on a third": lambda _: 1 / 3,
    "on a tenth": lambda _: 1 / 10,
}


def _respelt(bug):
    def apply(keys, facts, _):
        found, ranks = np.unique(keys[keys != NULL], return_inverse=True)
        words = [bug(word, facts.length) for word in facts.vocabulary(found)]
        keys = keys.copy()
        keys[keys != NULL] = facts.vocabulary.numbered(words)[ranks]
        return keys

    return apply


def _changes_few(bug):
    return lambda facts: 2 * sum(bug(w, facts.length) != w for w in facts.words) < len(facts.words)


def _stuck(keys, facts, draw):
    return np.where(draw.random(len(keys)) < 0.7, facts.vocabulary.numbered([b"unknown"]), keys)


SPELLINGS = {
    (bug, arrival): Change(
        f"{bug}, {arrival}",
        _respelt(BUGS[bug]),
        _SPELLING,
        _changes_few(BUGS[bug]),
        "the bug leaves over half of the keys as they are",
        reach=ARRIVALS[arrival],
        deadline=DEADLINE,
    )
    for bug in BUGS
    for arrival in ARRIVALS
}
STUCK = [
    Change(
        f"70% get the key `unknown`, {arrival}",
        _stuck,
        ("hot", "collapsed"),
        reach=ARRIVALS[arrival],
        deadline=DEADLINE,
    )
    for arrival in ("at once", "over 30 minutes", "over 60 minutes")
]
SHARES = {"a tenth": 1 / 10, "a fifth": 1 / 5, "a third": 1 / 3}
WORDS = {
    "`0`": b"0",
    "`-1`": b"-1",
    "`unknown`": b"unknown",
    "`null`": b"null",
    "the empty key": b"",
    "the nil UUID": str(uuid.UUID(int=0)).encode(),
    "no key": None,
}
DEFAULTS = {
    (name, share): Change(
        f"{name} on {share}",
        lambda keys, facts, _, word=word: facts.vocabulary.numbered([word]).repeat(len(keys)),
        ("missing",) if word is None else ("reshaped", "hot"),
        reach=lambda _, part=part: part,
        deadline=DEADLINE,
    )
    for name, word in WORDS.items()
    for share, part in SHARES.items()
}
