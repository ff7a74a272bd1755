"""What a probe is asked for."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from streamest.fetch.digester import Period
from streamest.probe.backlog import Group
from streamest.sampling import total
from streamest.sampling.budget import MAX_BYTES
from streamest.sampling.sampler import Target
from streamest.symbols import Selector


@dataclass(frozen=True)
class Request:
    selector: Selector
    target: Target = field(default_factory=Target)
    max_bytes: int | None = MAX_BYTES  # for each topic; only a full read can do without
    period: Period | None = None
    partitions: tuple[int, ...] = ()  # none means all
    full: bool = False
    seed: int | None = None
    owner: str | None = None
    group: Group | None = None
    hides_keys: bool = False
    top: int | None = None
    byte_flag: str = "--max-bytes"  # that gave `max_bytes`

    def within(self, allowance: float) -> Self:
        """Given the topic's share of --max-total-bytes."""
        if allowance >= (math.inf if self.max_bytes is None else self.max_bytes):
            return self
        return replace(self, max_bytes=int(allowance), byte_flag=total.FLAG)
