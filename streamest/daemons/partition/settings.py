"""What a worker was asked to do, and what that can cost."""

from dataclasses import dataclass, field
from typing import Literal

from streamest.daemons.partition import gathered
from streamest.daemons.partition.clock import MOST_UNDECIDED
from streamest.daemons.partition.stored import (
    DIGEST_BYTES,
    KEY_ENTRY_BYTES,
    ROW_BYTES,
    UNDECIDED_BYTES,
)
from streamest.judge import counts, judge
from streamest.nhat.bulk import BYTES_PER_DIGEST
from streamest.nhat.splitter import BYTES_PER_SYMBOL, DEFAULT_BLOCKS, DEFAULT_CAP
from streamest.sketches import profiler, theta
from streamest.symbols import Selector, digest

PER_KEY_SYMBOL = Selector("value")  # with --per key, these two defaults differ
PER_KEY_CAP = 4096

_LONGEST_TOPIC = 249
_PROCESS_BYTES = 300_000_000  # the interpreter, the clients and their fetch buffers
_KEY_BYTES = 4_000  # a key without its digests
_WINDOW_ROW_BYTES = profiler.STORED_BYTES + gathered.MOST_BYTES + UNDECIDED_BYTES * MOST_UNDECIDED
_JUDGE_BYTES = 2 * counts.MOST_WINDOWS * theta.BYTES  # in the judge, and in the table
_ROW_COPIES = 3  # the table's, its replacement, and the producer's


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The flags of `streamest run`. Durations are in seconds. These are its defaults."""

    topics: tuple[str, ...]
    id: str = "streamest"
    output_topic: str = ""  # stands for {id}-events
    owner: str | None = None
    symbol: Selector = field(default=Selector("key"))
    per: Literal["partition", "key"] = "partition"
    blocks: int = DEFAULT_BLOCKS
    cap: int = DEFAULT_CAP
    min_records: int = 1000
    max_keys: int = 1000
    key_idle: float = 3600
    key_gauges: int = 0
    start: Literal["recent", "earliest", "latest"] = "recent"
    window: float = 300  # 0 for none
    change_factor: float = judge.FACTOR
    checkpoint_interval: float | None = None  # None saves when that is cheaper than a replay
    stall_timeout: float = 60

    def __post_init__(self) -> None:
        object.__setattr__(self, "output_topic", self.output_topic or f"{self.id}-events")

    def changelog(self, topic: str) -> str:
        """A name that is too long for Kafka is cut, and a digest keeps it apart from others."""
        name = f"{self.id}-{topic}-changelog"
        if len(name) <= _LONGEST_TOPIC:
            return name
        ending = f"-{digest(name.encode()):016x}-changelog"
        return name[: _LONGEST_TOPIC - len(ending)] + ending

    def describe(self) -> str:
        """For the log."""
        framing = " strip-schema-id" if self.symbol.strip_schema_id else ""
        framing += " schema-registry" if self.symbol.registry else ""
        windows = f"window={self.window:g}s change-factor={self.change_factor:g}"
        return (
            f"symbol={self.symbol}{framing} per={self.per} cap={self.cap} blocks={self.blocks} "
            f"min-records={self.min_records} {windows} from={self.start} id={self.id}"
        )

    @property
    def largest_row(self) -> int:
        """Bytes in the largest record that a checkpoint can write."""
        block, window = DIGEST_BYTES * self.cap, _WINDOW_ROW_BYTES if self.window else 0
        if self.per == "key":
            return ROW_BYTES + max(block, window + KEY_ENTRY_BYTES * self.max_keys)
        return ROW_BYTES + block + window

    def worst_case_memory(self, partitions: int) -> int:
        """Bytes that the process can reach if every splitter is full at once."""
        per_key = self.per == "key"
        symbol = (BYTES_PER_SYMBOL if per_key else BYTES_PER_DIGEST) + DIGEST_BYTES * _ROW_COPIES
        for_one = (self.cap * symbol + _KEY_BYTES) * (self.max_keys if per_key else 1)
        if self.window:
            for_one += profiler.MEMORY_BYTES + _WINDOW_ROW_BYTES * _ROW_COPIES + _JUDGE_BYTES
        return _PROCESS_BYTES + partitions * for_one
