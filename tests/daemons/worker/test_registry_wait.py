import asyncio

from streamest.daemons.server import Health
from streamest.daemons.worker.registry_wait import RegistryWait
from streamest.records import Batch, Partition
from streamest.symbols import Selector
from streamest.symbols.selector import configured
from tests.support.registry import SmallRegistry
from tests.support.streams import FakeRecord


def test_an_outage_ends_for_a_worker_whose_waiting_partition_moves_away():
    with SmallRegistry() as registry:
        registry.status = 503
        selector = configured(Selector.parse("value:id"), False, registry.url, {})
        batch = Batch(Partition("t", 0), 0, 1, [FakeRecord(v=b"\0\0\0\0\1\2")])
        waiting = RegistryWait(selector, Health(60)).ready(
            batch, lambda _: not selector.registry.down
        )
        assert asyncio.run(waiting) is False
    assert registry.requests
    assert selector.registry.down is None
