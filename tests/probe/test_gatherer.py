import asyncio
import math

from streamest.probe.fetching.chunks import Chunk, Run
from streamest.probe.fetching.costs import Costs
from streamest.probe.fetching.gatherer import Gatherer
from streamest.records import Partition

PARTITION = Partition("t", 0)


class Fetcher:
    """Each question brings a hundred offsets, free of charge."""

    max_bytes, bytes_left, spent = None, math.inf, 0

    def waiting(self, _role):
        return set()

    async def fetch(self, wanted, _ranges):
        asked = (each for positions in wanted.values() for each in positions.items())
        return [Chunk.empty(Run(partition, range(at, at + 100))) for partition, at in asked]


def test_a_sample_goes_on_after_an_abandoned_whole_read_has_brought_some_of_its_runs():
    gatherer = Gatherer(Fetcher(), {PARTITION: range(100_000)})
    runs = [Run(PARTITION, range(at, at + 100)) for at in (0, 1000, 50_000)]

    async def gather():
        async for _ in gatherer.gather(runs, Costs(10_000, 100, 100), consumers=1):
            gatherer.store.add(Chunk.empty(Run(PARTITION, range(2000))))

    asyncio.run(gather())
    assert not gatherer.first_holes(runs)
    assert gatherer.fetches == 2
