"""Made-up series of both daemons, for promtool."""

from tests.support import prometheus


def process(name, values, job="streamest", instance="a", **labels):
    name = name if name == "up" else f"streamest_{name}"
    return prometheus.series(name, values, job=job, instance=instance, **labels)


def series(name, values, **labels):
    return process(name, values, **{"topic": "t", "partition": "0", **labels})


def size(values, **labels):
    return series("alphabet_size_corrected", values, **labels)


def flowing(values="0+6000x90", progress="0.5x90"):
    return [series("symbols_total", values), series("measurement_progress_ratio", progress)]


def pool(n, records=50_000, spread=1.1, top=0.001):
    """A window's gauges."""
    return {
        "window_symbols": records,
        "window_complete": 1,
        "keys_judged": 1,
        "distinct_symbols": min(n, records),
        "top_symbol_ratio": top,
        "population": n,
        "population_low": n / spread,
        "population_high": n * spread,
    }


def unique(records):
    return pool(0.11 * records**2, records) | {"population": None, "population_high": None}


def only(records):
    return pool(1, records, spread=1, top=1)


def changed(kind, keys=200):
    """A window's gauges while a change of this kind is under way."""
    return pool(keys) | {"judged_distinct": keys, "usual_distinct": 15_000, kind: 1}


KINDS = "collapsed", "exploded", "replaced", "missing", "reshaped", "hot", "moved"
NORMAL = pool(15_000) | {"usual_distinct": 15_000, "returning_ratio": 0.9}
EMPTY = pool(0, 0, top=None) | {"keys_judged": 0}
GONE = {}
UP = process("up", "1x90")
WINDOWS_ON, WINDOWS_OFF = (process("window_seconds", f"{s}x90", topic="t") for s in (300, 0))
_IN_WATCH = {name: f"topic_{name}" for name in EMPTY if name != "keys_judged"} | {
    "window_symbols": "topic_window_records",
    "distinct_symbols": "topic_estimated_distinct",
}


def windows(*stretches, names=None, **labels):
    """Each stretch is a number of minutes, and the gauges that are shown for that long."""
    minutes = [gauges for count, gauges in stretches for _ in range(count)]

    def gauge(name):
        values = " ".join(text(gauges.get(name)) for gauges in minutes)
        if name in KINDS:
            return series("keys_changed", values, kind=name, **labels)
        return series((names or {}).get(name, name), values, **labels)

    def word(kind):
        """Whether the kind pages. A judge has no word on a window that it has not judged."""
        words = (g.get(kind, 0) if g.get("keys_judged") else None for g in minutes)
        return series("change_pages", " ".join(map(text, words)), kind=kind, **labels)

    shown = sorted({name for _, gauges in stretches for name in gauges})
    return [*map(gauge, shown), *map(word, {"collapsed", *shown} & {*KINDS})]


def samples(*stretches, **labels):
    """The same from `watch`."""
    return windows(*stretches, names=_IN_WATCH, job="streamest-watch", partition="", **labels)


def text(value):
    return "stale" if value is None else f"{value:f}"


def rounds(*stretches, sampled="0+60x90", symbol="key"):
    """All the series of a `watch` that runs for 90 minutes."""
    where = {"job": "streamest-watch", "partition": ""}
    return [
        *samples(*stretches),
        series("topic_sampled_timestamp_seconds", sampled, **where),
        process("watch_interval_seconds", "300x90", "streamest-watch"),
        process("watch_info", "1x90", "streamest-watch", symbol=symbol),
        process("up", "1x90", "streamest-watch"),
    ]


def side_by_side(cases, label="namespace"):
    """A run of promtool takes half a second, so cases share one, told apart by this label."""
    return [
        each | {"series": each["series"].replace("{", f'{{{label}="{number}",')}
        for number, inputs in enumerate(cases)
        for each in inputs
    ]
