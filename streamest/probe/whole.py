"""Reading every record of a topic."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from streamest.estimators.effective import Effective
from streamest.estimators.profile import LARGE_SAMPLE, SAMPLE_SIZE, Profiler
from streamest.probe.fetch import Fetcher, Run
from streamest.probe.findings import Findings, positions
from streamest.records import Partition, offsets_of
from streamest.symbols import Selector, Skip, digests_of
from streamest.symbols.names import Names


def read_whole(
    fetcher: Fetcher,
    extents: Mapping[Partition, range],
    selector: Selector,
    progress: Callable[[int, int], None],
    limit: int | None = None,
) -> Findings:
    """Gives up after `limit` records."""
    total = sum(map(len, extents.values()))
    # A large sample holds all of a small topic, whose figures are then exact.
    crowded = sum(min(len(extent), LARGE_SAMPLE) for extent in extents.values()) > 4_000_000
    sample_size = SAMPLE_SIZE if crowded and not limit else LARGE_SAMPLE
    profilers: dict[Partition, Profiler] = defaultdict(lambda: Profiler(sample_size))
    sizes = dict.fromkeys(extents, 0)
    skipped: Counter[Skip] = Counter()
    names = Names()
    read = passed = 0
    for piece in fetcher.runs(Run(*each) for each in extents.items()):
        partition = piece.run.partition
        symbols = selector.symbols(piece.records)
        digests, kept = digests_of(symbols, piece.records, skipped)
        if kept:
            profilers[partition].feed(digests, positions(partition, offsets_of(kept)))
            names.note(symbols)
        sizes[partition] += len(piece.records)
        read += len(piece.records)
        passed += piece.passed
        progress(passed, total)
        if limit and read > limit:
            break
    profile = Profiler.combined(list(profilers.values())) if profilers else None
    complete = passed == total
    return Findings(
        extents=extents,
        sizes=sizes if complete else {p: len(extent) for p, extent in extents.items()},
        sampled=False,
        complete=complete,
        has_gaps=read < passed,
        records_read=read,
        skipped=skipped,
        effective=profile.effective_size if profile else Effective(),
        hot=profile.hot if profile else (),
        names=names,
        profile=profile,
    )
