import argparse
import sys
from collections import Counter

from benchmarks.drill.cases import (
    AFTER,
    HISTORY,
    LARGE,
    SMALL,
    WATCH,
    cases_of,
    judge,
    window_records,
)
from benchmarks.drill.changes import CHANGES, MILD_COLLAPSE
from benchmarks.drill.streams import streams
from benchmarks.tables import print_table

COLUMNS = {"`run`, small windows": SMALL, "`run`, large windows": LARGE, "`watch`": WATCH}
# The share of incidents that must page.
TARGETS = {"`run`": ((SMALL, LARGE), 0.95), "`watch`": ((WATCH,), 0.9)}
MOST_FALSE = 0.01  # the share of harmless changes that may page
VERDICTS = {True: "met", False: "**missed**", None: ""}
FEWEST_RECORDS = 100 * (HISTORY + AFTER)  # the rules judge no window of under 100


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.drill")
    parser.add_argument("files", nargs="*", metavar="FILE", help="more streams, a key a line")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    cases = []
    most = (HISTORY + AFTER) * max(setup.most_records for setup in COLUMNS.values())
    for name, keys in streams(arguments.files, most, arguments.seed):
        if len(keys) < FEWEST_RECORDS:
            parser.error(f"{name} has {len(keys):,} records, and a drill needs {FEWEST_RECORDS:,}")
        print(f"{name} …", file=sys.stderr)
        for setup in COLUMNS.values():
            # A short stream's large windows would be its small ones again.
            if setup is not LARGE or window_records(LARGE, keys) > SMALL.most_records:
                cases += cases_of(setup, name, keys, arguments.seed)
    judge(cases)

    drilled = [case for case in cases if case.gauges]
    _print_pages(drilled)
    _print_mistakes(drilled)
    left_out = Counter(case.change for case in cases if not case.gauges)
    print_table(
        ["left out", "cases", "why"], [[c.name, n, c.why_left_out] for c, n in left_out.items()]
    )
    sys.exit(not _print_targets(drilled))


def _share(cases):
    return sum(case.paged for case in cases) / len(cases)


def _paged(cases):
    return f"{sum(case.paged for case in cases)} of {len(cases)}"


def _print_pages(cases):
    rows = [
        [change.name, "yes" if change.alert else "no"]
        + [
            _paged([case for case in cases if case.change is change and case.setup is setup])
            for setup in COLUMNS.values()
        ]
        for change in CHANGES
    ]
    print_table(["change", "should page", *COLUMNS], rows)


def _print_mistakes(cases):
    rows = []
    for case in cases:
        if case.paged != bool(case.change.alert):
            fired = [f"{a} at {m - case.start_minute:+.0f} min" for a, m in case.fired.items()]
            where = case.setup.daemon.__name__, case.stream, f"{case.records:,}"
            start = "mid-window" if case.start else "window's start"
            rows.append([*where, case.change.name, start, ", ".join(fired) or "nothing"])
    print_table(["wrong in", "stream", "records a window", "change", "from", "what fired"], rows)


def _print_targets(cases):
    """Returns whether all were met."""
    rows = []
    for daemon, (setups, least) in TARGETS.items():
        its = [case for case in cases if case.setup in setups]
        harmless = [case for case in its if not case.change.alert]
        incidents = [case for case in its if case.change.alert]
        promised = [case for case in incidents if case.change is not MILD_COLLAPSE]
        for label, group, target, met in [
            ("incidents", promised, f"≥ {least:.0%}", _share(promised) >= least),
            ("incidents, with the collapse to a tenth of an hour's keys", incidents, "", None),
            ("harmless changes", harmless, f"≤ {MOST_FALSE:.0%}", _share(harmless) <= MOST_FALSE),
        ]:
            paged = f"{_paged(group)} ({_share(group):.1%})"
            rows.append([f"{daemon}: {label}", paged, target, VERDICTS[met]])
    print_table(["in all", "paged", "target", ""], rows)
    return all(row[-1] != VERDICTS[False] for row in rows)


main()
