"""What a report says in words: the names of the hot keys, and advice for records that have none."""

from collections.abc import Sequence
from itertools import compress, islice

from streamest.records import Record
from streamest.sketches.chunks import OUT_OF_PERIOD, Chunk
from streamest.sketches.hot import Hot
from streamest.symbols import Selector
from streamest.symbols.advice import advise
from streamest.symbols.names import Names

_EXAMPLES = _PEERS = 50


class HotNames(Names):
    def feed(self, chunk: Chunk) -> None:
        self.note_counted(chunk.raw, chunk.symbols()[0], *chunk.tally)

    def keep_only(self, hot: Sequence[Hot]) -> None:
        """A few others stay too, since they show whether keys of a length are text."""
        wanted = {int(each.digest, 16) for each in hot}
        wanted.update(digest for digest, _ in self._counts.most_common(_PEERS))
        self._kept = {digest: self._kept[digest] for digest in wanted & self._kept.keys()}
        self._counts.clear()


class Advice:
    """It needs chunks that still have their records."""

    def __init__(self, selector: Selector, *, hides_keys: bool) -> None:
        """Advice names members, and in a map those names are data. So hidden keys get none."""
        self._selector, self._hides_keys = selector, hides_keys
        self._skipped: list[Record] = []

    def feed(self, chunk: Chunk) -> None:
        if not self._skipped and len(chunk.raw) < chunk.in_period:
            skipped = compress(chunk.records, chunk.outcomes > OUT_OF_PERIOD)
            self._skipped = list(islice(skipped, _EXAMPLES))

    def words(self) -> str | None:
        """A selector that would suit the records that had no symbol."""
        return (
            advise(self._selector, self._skipped)
            if self._skipped and not self._hides_keys
            else None
        )
