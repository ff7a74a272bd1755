"""Waiting for the schema registry. To skip records instead would make a replay differ."""

import asyncio
import logging
from collections.abc import Callable

from streamest.daemons.server import Health
from streamest.records import Batch, Partition
from streamest.symbols import RegistryDown, Selector

log = logging.getLogger(__name__)

_ATTEMPT_SECONDS = 40  # the longest that one call to the registry takes, with its retries


class RegistryWait:
    def __init__(self, selector: Selector, health: Health) -> None:
        self._selector = selector
        self._health = health
        self._is_down = False

    async def ready(self, batch: Batch, is_wanted: Callable[[Partition], bool]) -> bool:
        """Fetch the schemas of the batch. False if its partition was taken away meanwhile."""
        unasked = self._selector.unasked(batch.records)
        while unasked:
            if not is_wanted(batch.partition):
                assert self._selector.registry
                self._selector.registry.forget_outage()
                self._is_down = False
                self._health.waiting_for(None)
                return False
            self._health.excuse(_ATTEMPT_SECONDS)
            try:
                await asyncio.to_thread(self._selector.fetch, unasked)
            except RegistryDown as error:
                if not self._is_down:
                    log.warning("%s; waiting for it, and skipping nothing", error)
                self._is_down = True
                self._health.waiting_for(str(error))
                await asyncio.sleep(1)
            else:
                if self._is_down:
                    log.info("the schema registry answers again")
                self._is_down = False
                self._health.waiting_for(None)
        return True
