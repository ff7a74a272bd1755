"""What a question asks of one topic, once its flags or keywords have been parsed."""

from dataclasses import dataclass, field, replace
from typing import Self

from streamest.judge.judge import FACTOR
from streamest.kafka.fetch.digester import Period
from streamest.questions.probe.backlog import Group
from streamest.sampling import total
from streamest.sampling.budget import MAX_BYTES
from streamest.sampling.sampler import Target
from streamest.sampling.timeline import Span
from streamest.symbols import Selector


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each side of `compare` needs no more than these."""

    selector: Selector = field(default=Selector("key"))
    period: Period | None = None
    partitions: tuple[int, ...] = ()  # none means all
    hides_keys: bool = False


@dataclass(frozen=True, kw_only=True)
class _SamplingOptions(Options):
    max_bytes: float = MAX_BYTES
    byte_flag: str = "--max-bytes"  # that gave `max_bytes`
    seed: int | None = None
    owner: str | None = None
    factor: float = FACTOR

    def within(self, allowance: float) -> Self:
        """Given the topic's share of --max-total-bytes."""
        if allowance >= self.max_bytes:
            return self
        return replace(self, max_bytes=int(allowance), byte_flag=total.FLAG)


@dataclass(frozen=True, kw_only=True)
class ProbeOptions(_SamplingOptions):
    target: Target = field(default_factory=Target)
    full: bool = False
    group: Group | None = None
    top: int | None = None


@dataclass(frozen=True, kw_only=True)
class HistoryOptions(_SamplingOptions):
    span: Span
    max_bytes: float = 200_000_000
