"""The judge's gauges, which both daemons serve under the same names."""

from collections.abc import Iterator

from streamest.estimators.judge import Ruling
from streamest.service.exposition import Labels, Sample

METRICS = {
    "keys_changed": "1 while a change of the keys is under way, with its kind.",
    "keys_judged": "Whether the last window was judged.",
    "usual_distinct": "Different symbols in a usual window.",
    "returning_ratio": "Share of the last window's different symbols that usual windows had too.",
}


def samples(ruling: Ruling, where: Labels) -> Iterator[Sample]:
    if ruling.change:
        yield "keys_changed", 1, (*where, ("kind", ruling.change.kind))
    yield "keys_judged", ruling.verdict is not None, where
    yield "usual_distinct", ruling.usual_distinct, where
    yield "returning_ratio", ruling.returning, where
