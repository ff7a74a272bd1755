"""Prometheus's text format, written line by line.

prometheus_client checks and spells every label of every sample again. For 256 partitions that
took 80 ms a scrape, during which the worker read at half its speed.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

Labels = tuple[tuple[str, str], ...]
Sample = tuple[str, float | None, Labels]  # a value of None gives no series

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})
_PROCESS = CollectorRegistry()
ProcessCollector(registry=_PROCESS)


def page(
    helps: Mapping[str, str], samples: Iterable[Sample], common: Mapping[str, str | None]
) -> bytes:
    """All of /metrics: these samples under `streamest_`, and the usual `process_` metrics.

    Each sample also gets those of the `common` labels that have a value.
    """
    known = tuple((name, value) for name, value in common.items() if value)
    labelled = ((name, value, labels + known) for name, value, labels in samples)
    return render("streamest_", helps, labelled) + generate_latest(_PROCESS)


def render(prefix: str, helps: Mapping[str, str], samples: Iterable[Sample]) -> bytes:
    """The metrics that have a sample. A name that ends in `_total` is a counter."""
    lines: dict[str, list[str]] = {name: [] for name in helps}
    for name, value, labels in samples:
        if value is not None:
            lines[name].append(f"{prefix}{name}{_in_braces(labels)} {float(value)}\n")
    text = []
    for name, series in lines.items():
        if series:
            kind = "counter" if name.endswith("_total") else "gauge"
            text += [
                f"# HELP {prefix}{name} {helps[name]}\n# TYPE {prefix}{name} {kind}\n",
                *series,
            ]
    return "".join(text).encode()


@lru_cache(maxsize=1 << 14)
def _in_braces(labels: Labels) -> str:
    pairs = ",".join(f'{name}="{value.translate(_ESCAPES)}"' for name, value in sorted(labels))
    return f"{{{pairs}}}" if pairs else ""
