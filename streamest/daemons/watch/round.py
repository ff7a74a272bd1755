"""The reads of one topic in one round."""

import random

from streamest.judge.window import Window
from streamest.kafka.fetch.log import Log
from streamest.sampling.budget import Budget
from streamest.sampling.findings import Findings
from streamest.sampling.plan import Plan
from streamest.sampling.read import carry_out
from streamest.sampling.windows import partition_counts, window_of
from streamest.sketches.chunks import Cache, Ranges


class Round:
    """They share its bytes, and what they have fetched."""

    def __init__(self, log: Log, max_bytes: float, allowance: float, chance: random.Random) -> None:
        """The `allowance` is the topic's share of --max-total-bytes."""
        self.log, self.is_capped = log, allowance < max_bytes
        self.left, self.spent = min(max_bytes, allowance), 0.0
        self._cache, self._chance = Cache(keeps_symbols=True), chance

    async def read(self, ranges: Ranges, share: float = 1) -> Plan:
        budget = Budget(share * self.left)
        plan = await carry_out(self.log, Plan(ranges, budget, self._cache, self._chance))
        self.charge(budget.spent)
        return plan

    async def window(self, ranges: Ranges, share: float = 1) -> tuple[Findings, Window]:
        return window_of(await self.read(ranges, share), partition_counts(self.log, ranges))

    def charge(self, cost: float) -> None:
        self.left -= cost
        self.spent += cost
