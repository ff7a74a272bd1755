"""What the user asked for."""

from dataclasses import dataclass

from streamest.symbols import Selector


@dataclass(frozen=True)
class Request:
    selector: Selector
    cv: float = 0.1
    max_records: int = 250_000
    max_bytes: int | None = 50_000_000  # for each topic; only a full read can do without
    cutoff: int | None = None  # older records are left out; in epoch milliseconds
    until: int | None = None  # and so are those from this time on
    partitions: tuple[int, ...] = ()  # none means all
    left_out: int = 0  # how many partitions that leaves out of the topic at hand
    full: bool = False
    for_report: bool = True  # names for the hot symbols, and the live keys
    with_flags: bool = True  # which take the splitter, twice
    describes: bool = False  # shapes and placement, for which chunks keep the symbols themselves

    @property
    def is_timed(self) -> bool:
        return self.cutoff is not None or self.until is not None

    @property
    def is_of_placed_keys(self) -> bool:
        """The symbol is the very bytes that a partitioner hashes, and that compaction compares."""
        return self.selector.is_whole_key and not self.selector.strip_schema_id
