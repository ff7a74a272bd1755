"""The page at /metrics, and the judge's gauges, which both daemons serve under the same names."""

from collections.abc import Iterable, Iterator, Mapping
from types import SimpleNamespace

from prometheus_client import PROCESS_COLLECTOR, Metric, generate_latest

from streamest.judge.judge import Ruling
from streamest.judge.words import what_has_the_share

Labels = tuple[tuple[str, str], ...]
Sample = tuple[str, float | None, Labels]  # a value of None gives no series

METRICS = {
    "change_pages": "Whether a change of this kind should page. Absent while that is unknown.",
    "keys_changed": "1 while a change of the keys is under way, with its kind.",
    "keys_accepted": "1 while a change that was never mended counts as the usual, with its kind.",
    "keys_excused": "1 while a change is routine and does not page, with its kind.",
    "keys_unjudged": "1 while records with keys come and cannot be judged, with the reason.",
    "silent_yesterday": "1 while a silent topic was also silent at about this time yesterday.",
    "keys_judged": "Whether the last window was judged.",
    "judged_distinct": "Different symbols in the last window, as compared with the usual.",
    "usual_distinct": "Different symbols in a usual window.",
    "returning_ratio": "Share of the last window's different symbols that usual windows had too.",
    "changed_ratio": "The share that is odd in a change, with what it is a share of.",
    "changed_peak_ratio": "The most that this share had been before the change.",
}


def page(
    helps: Mapping[str, str], samples: Iterable[Sample], common: Mapping[str, str | None]
) -> bytes:
    """These samples under `streamest_`, and the usual `process_` metrics.

    A name that ends in `_total` is a counter. Each sample gets the `common` labels that are known.
    """
    known = {name: value for name, value in common.items() if value}
    metrics: dict[str, Metric] = {}
    for name, value, labels in samples:
        if value is None:
            continue
        if name not in metrics:
            kind = "counter" if name.endswith("_total") else "gauge"
            metrics[name] = Metric(f"streamest_{name.removesuffix('_total')}", helps[name], kind)
        metrics[name].add_sample(f"streamest_{name}", dict(labels) | known, float(value))
    everything = [*metrics.values(), *PROCESS_COLLECTOR.collect()]
    return generate_latest(SimpleNamespace(collect=lambda: everything))


def samples(ruling: Ruling, where: Labels) -> Iterator[Sample]:
    for kind, change in {c.kind: c for c in ruling.changes}.items():
        labels = (*where, ("kind", kind))
        yield "keys_changed", 1, labels
        if evidence := change.evidence:
            of = ("of", what_has_the_share(kind, evidence))
            yield "changed_ratio", evidence.share, (*labels, of)
            yield "changed_peak_ratio", evidence.peak, labels
    for kind in {change.kind for change in ruling.accepted}:
        yield "keys_accepted", 1, (*where, ("kind", kind))
    for kind in ruling.excused:
        yield "keys_excused", 1, (*where, ("kind", kind))
    for kind, pages in ruling.pages.items():
        yield "change_pages", pages, (*where, ("kind", kind))
    yield "keys_judged", ruling.verdict is not None, where
    yield "judged_distinct", ruling.distinct, where
    yield "usual_distinct", ruling.usual_distinct, where
    yield "returning_ratio", ruling.returning, where


def unjudged(reason: str, where: Labels) -> Sample:
    return "keys_unjudged", 1, (*where, ("reason", reason))
