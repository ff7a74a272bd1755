"""From samples to the page at /metrics."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace

from prometheus_client import PROCESS_COLLECTOR, Metric, generate_latest

Labels = tuple[tuple[str, str], ...]
Sample = tuple[str, float | None, Labels]  # a value of None gives no series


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
