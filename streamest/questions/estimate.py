"""One pass over a stream of symbols: its first measurement, and its profile."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from streamest.nhat.measurement import Estimate
from streamest.nhat.splitter import BlockSplitter
from streamest.sketches.busy_keys import BusyKeys
from streamest.sketches.chunks import Chunk
from streamest.sketches.key_count import KeyCount
from streamest.sketches.names import Names
from streamest.sketches.profile import Profile
from streamest.sketches.profiler import LARGE_SAMPLE, Profiler
from streamest.sketches.top import TopSymbols
from streamest.symbols import digest_all


@dataclass(frozen=True)
class Counted:
    measurement: Estimate
    profile: Profile
    names: Names
    top: TopSymbols
    stopped: bool  # at the end of the measurement, which may not be the end of the stream


def count(
    batches: Iterable[list[bytes]],
    splitter: BlockSplitter,
    top: int | None,
    *,
    stop: bool,
    on_batch: Callable[[], None],
) -> Counted:
    """With `stop`, it ends where the measurement does, however the stream is cut into batches."""
    first: Estimate | None = None
    profiler, keys, busy, busiest = Profiler(LARGE_SAMPLE), KeyCount(), BusyKeys(), TopSymbols(top)
    for symbols in batches:
        digests = digest_all(symbols)
        on_batch()
        if not first and (ended := splitter.feed(digests.tolist())):
            first = ended[0]
        if first and stop:
            digests = digests[: first.symbols - profiler.symbols]
            symbols = symbols[: len(digests)]
        chunk = Chunk.of(symbols, digests, profiler.symbols)
        profiler.feed(digests, chunk.offsets)
        keys.feed(digests)
        busy.feed(chunk)
        busiest.feed(chunk)
        if first and stop:
            break
    profile = profiler.profile().with_count(keys.count())
    names = busy.names(profile.hot)
    for symbol in busiest.ranked():
        names.add(symbol.hot, symbol.key)
    return Counted(first or splitter.partial(), profile, names, busiest, bool(first and stop))
