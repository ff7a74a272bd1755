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
    full: bool = False
    for_report: bool = True  # names for the hot symbols, and the live keys
    with_flags: bool = True  # which take the splitter, twice
