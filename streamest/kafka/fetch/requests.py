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
from streamest.sketches.chunks import OffsetRange

# In bytes. A consumer has one fetch size for life, so there are only a few.
SIZES = 32_768, 49_152, 65_536, 98_304, 131_072, 262_144, 524_288, 1_048_576
SHORT_FETCH, LONG_FETCH = SIZES[0], SIZES[-1]
LARGE_BATCH = LONG_FETCH // 4


class FetchRequest(NamedTuple):
    """One fetch, from the start of a range."""

    offset_range: OffsetRange
    size: int | None  # the most bytes to ask for. None goes on fetching to the end of the range.
    price: float = 0  # the bytes that it is known to cost, if a batch is larger than the size
    alone: bool = False  # Nothing else may share the response, so that the cost is exact.


@dataclass(eq=False)
class TopicRead:
    """One reading of a topic, as the fetch loop knows it. The lowest number is served first."""

    topic: Topic
    stop: threading.Event
    ends: Mapping[Partition, int]
    wait_ms: int = USUAL_MS  # for a fetch, unless a partition has been silent
    pool: int = 0  # which set of consumers serves the topic
    number: int = field(default_factory=itertools.count().__next__)
    bytes_fetched: float = 0
    large_batch: float = 0  # the bytes of one, if a scout has met one
    silences: int = 0  # how often the wait for this topic's records has been lengthened


class FetchGroup:
    """The requests of one topic that are fetched together, with their cost and their news."""

    def __init__(self, topic_read: TopicRead, requests: Sequence[FetchRequest]) -> None:
        self.topic_read = topic_read
        self.open = {PendingFetch(request, self) for request in requests}
        self.cost = 0.0  # in bytes. For a shared response, it is the most that our part can be.
        self.wasted = 0.0  # bytes beyond that, in fetches that the client made twice
        self.unpacked = 0.0  # about how many bytes the records take once they are decompressed
        self.has_met_silence = False
        # None only wakes the topic, so that it looks at the fields above again.
        self.news: asyncio.Queue[Batch | tuple[FetchRequest, Unreadable] | None] = asyncio.Queue()

    def charge(self, share: float, bound: float, wasted: float) -> None:
        self.topic_read.bytes_fetched += share + wasted
        self.wasted += wasted
        self.cost += max(share, bound)
        self.news.put_nowait(None)

    def settle(self, fetch: "PendingFetch", trouble: Unreadable | None = None) -> None:
        self.open.discard(fetch)
        self.unpacked += fetch.unpacked
        self.news.put_nowait((fetch.request, trouble) if trouble else None)


@dataclass(eq=False)
class PendingFetch:
    """A fetch that waits for a consumer, or that a consumer has not yet answered."""

    request: FetchRequest
    group: FetchGroup
    asked_at: float = 0
    silences: int = 0  # of its topic, when it was last asked
    unpacked: float = 0

    @property
    def partition(self) -> Partition:
        return self.request.offset_range.partition

    @property
    def offsets(self) -> range:
        return self.request.offset_range.offsets

    def answer(self, batch: Batch) -> None:
        """The request moves on past the batch, so that asking again brings no record twice."""
        rest = range(batch.end, self.offsets.stop)
        self.request = self.request._replace(offset_range=OffsetRange(batch.partition, rest))
        self.group.news.put_nowait(batch)
