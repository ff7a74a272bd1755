"""What the demo's producer sends, and what is true of it."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from streamest.judge.window import FEWEST_RECORDS
from streamest.symbols import digest
from streamest.symbols.files.inputs import Format, Inputs

HEALTHY_IDS = 1_000_000
COLLAPSED_IDS = 32_768  # RAND_MAX + 1 on some C libraries
RATE = 50_000  # records a second
WINDOWS = 24  # in a script, however long it is. Only a short file has fewer
_SMALLEST_WINDOW = 30_000  # records: the first act then holds a whole measurement of N̂


@dataclass(frozen=True)
class Act:
    name: str
    offsets: range
    ids: int
    retry_rate: float = 0


@dataclass(frozen=True)
class Script:
    title: str
    keys: Iterable[bytes]
    seconds: float
    truth_label: str
    acts: Sequence[Act]

    @property
    def count(self) -> int:
        return self.acts[-1].offsets.stop

    @property
    def window_seconds(self) -> int:
        return max(1, round(self.seconds / WINDOWS))

    @property
    def window_records(self) -> int:
        return max(FEWEST_RECORDS, math.ceil(self.count / WINDOWS))

    def window_of(self, offset: int) -> int:
        return offset // self.window_records

    def act(self, offset: int) -> Act:
        return next(act for act in self.acts if offset in act.offsets)


def collapse(seconds: float) -> Script:
    """The judge has its 8 windows before the retries, or its silence would prove nothing."""
    window = max(round(seconds * RATE / WINDOWS), _SMALLEST_WINDOW)
    acts = [
        Act("healthy", range(9 * window), HEALTHY_IDS),
        Act("retries", range(9 * window, 13 * window), HEALTHY_IDS, retry_rate=0.01),
        Act("fixed", range(13 * window, 16 * window), HEALTHY_IDS),
        Act("ids collapse", range(16 * window, WINDOWS * window), COLLAPSED_IDS),
    ]
    title = f"{HEALTHY_IDS:,} ids: first 1% retries, then a collapse to {COLLAPSED_IDS:,}"
    return Script(title, _random_keys(acts), seconds, "true N", acts)


def replay(file: str, seconds: float) -> Script:
    """As many lines as the time allows. Digests stand in for them: the built-in broker is small."""
    lines = chain.from_iterable(Inputs([file], Format()).batches())
    digests = list(map(digest, islice(lines, max(1, round(seconds * RATE)))))
    return Script(
        title=f"{len(digests):,} lines of {file}",
        keys=(b"%016x" % digest for digest in digests),
        seconds=min(seconds, max(5, len(digests) / RATE)),
        truth_label="distinct in the file",
        acts=[Act("file", range(len(digests)), len(set(digests)))],
    )


def _random_keys(acts: Sequence[Act]) -> Iterator[bytes]:
    draw = random.Random().random
    key = b""
    for act in acts:
        for _ in act.offsets:
            if not act.retry_rate or draw() >= act.retry_rate:
                key = b"%d" % (draw() * act.ids)
            yield key
