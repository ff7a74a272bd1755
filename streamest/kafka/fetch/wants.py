"""What a topic asks of the fetch loop, and how the loop answers."""

import asyncio
import itertools
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamest.kafka.cluster import Topic
from streamest.kafka.fetch.waits import USUAL_MS
from streamest.kafka.troubles import Unreadable
from streamest.records import Batch, Partition
from streamest.sketches.chunks import Run

# In bytes. A consumer has one fetch size for life, so there are only a few.
SIZES = 32_768, 49_152, 65_536, 98_304, 131_072, 262_144, 524_288, 1_048_576
SHORT_FETCH, LONG_FETCH = SIZES[0], SIZES[-1]


class Want(NamedTuple):
    """One fetch, from the start of a run."""

    run: Run
    size: int | None  # the most bytes to ask for. None goes on fetching to the end of the run.
    price: float = 0  # the bytes that it is known to cost, if a batch is larger than the size
    alone: bool = False  # Nothing else may share the response, so that the cost is exact.


@dataclass(eq=False)
class Ticket:
    """One topic's place in the fetch loop. The lowest number is served first."""

    topic: Topic
    stop: threading.Event
    ends: Mapping[Partition, int]
    wait_ms: int = USUAL_MS  # for a fetch, unless a partition has been silent
    pool: int = 0  # which set of consumers serves the topic
    number: int = field(default_factory=itertools.count().__next__)
    bytes_fetched: float = 0
    silences: int = 0  # how often the wait for this topic's records has been lengthened


class Step:
    """Wants that are fetched together."""

    def __init__(self, ticket: Ticket, wants: Sequence[Want]) -> None:
        self.ticket = ticket
        self.open = {Question(want, self) for want in wants}
        self.cost = 0.0  # in bytes. For a shared response, it is the most that our part can be.
        self.unpacked = 0.0  # about how many bytes the records take once they are decompressed
        self.has_met_silence = False
        # None only wakes the topic, so that it looks at the fields above again.
        self.news: asyncio.Queue[Batch | tuple[Want, Unreadable] | None] = asyncio.Queue()

    def charge(self, share: float, bound: float) -> None:
        self.ticket.bytes_fetched += share
        self.cost += max(share, bound)
        self.news.put_nowait(None)

    def settle(self, question: "Question", trouble: Unreadable | None = None) -> None:
        self.open.discard(question)
        self.unpacked += question.unpacked
        self.news.put_nowait((question.want, trouble) if trouble else None)


@dataclass(eq=False)
class Question:
    """A want on its way through a consumer."""

    want: Want
    step: Step
    asked_at: float = 0
    silences: int = 0  # of its topic, when it was last asked
    unpacked: float = 0

    def answer(self, batch: Batch) -> None:
        """The want moves on past the batch, so that asking again brings no record twice."""
        rest = range(batch.end, self.want.run.offsets.stop)
        self.want = self.want._replace(run=Run(batch.partition, rest))
        self.step.news.put_nowait(batch)
