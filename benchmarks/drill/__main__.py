import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

from benchmarks.drill import streams
from benchmarks.drill.cases import drill
from benchmarks.drill.changes import HARMLESS, INCIDENTS
from benchmarks.drill.daemons import DAEMONS
from benchmarks.tables import print_table, print_targets

_CHANGES = {change.name: change for change in INCIDENTS + HARMLESS}
_from_file = cache(streams.from_file)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.drill")
    parser.add_argument("files", nargs="*", metavar="FILE", help="real streams")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a part of the names of the streams to run")
    arguments = parser.parse_args()
    if missing := [file for file in arguments.files if not Path(file).is_file()]:
        parser.error(f"there is no file {missing[0]!r}")

    sources = [(file, at) for file in arguments.files for at in range(len(_from_file(file)))]
    sources += [(pattern, peak) for peak in streams.PEAKS[::-1] for pattern in streams.PATTERNS]
    sources = [each for each in sources if arguments.only in _stream(each, 0).name]
    if not sources:
        parser.error(f"no stream has {arguments.only!r} in its name")
    jobs = [(source, daemon, arguments.seed) for source in sources for daemon in DAEMONS]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_drill, *zip(*jobs, strict=True)))
    _print_pages(outcomes)
    _print_healthy(outcomes)
    _print_mistakes(outcomes)
    _print_left_out(outcomes)
    days = [each for each in outcomes if each.kind != "list"]  # the targets are for whole days
    sys.exit(
        bool(days) and not print_targets(*(t for name in DAEMONS for t in _targets(name, days)))
    )


def _stream(source, seed):
    name, number = source
    if name in streams.PATTERNS:
        return streams.made_up(name, number, seed)
    return _from_file(name)[number]


def _drill(source, daemon, seed):
    stream = _stream(source, seed)
    print(f"{daemon}: {stream.name} …", file=sys.stderr)
    return drill(stream, daemon, seed)


def _cases(outcomes, changes, quiet=False):
    """A quiet moment excuses a missed incident, but not a false page."""
    harmless, names = not changes[0].kinds, {change.name for change in changes}
    cases = (case for outcome in outcomes for case in outcome.cases if not case.left_out)
    return [c for c in cases if c.change in names and (harmless or c.is_quiet == quiet)]


def _paged(cases):
    return f"{sum(bool(case.paged) for case in cases)} of {len(cases)}" if cases else ""


def _print_pages(outcomes):
    groups = {
        f"`{daemon}`, {label}": [
            each for each in outcomes if each.daemon == daemon and each.kind == kind
        ]
        for kind, label in {"days": "real days", "list": "real lists", "made up": "made up"}.items()
        for daemon in DAEMONS
    }
    groups = {label: group for label, group in groups.items() if group}
    rows = [[c.name, *(_paged(_cases(g, [c])) for g in groups.values())] for c in _CHANGES.values()]

    def right_kind(group):
        paged = [case for case in _cases(group, INCIDENTS) if case.paged]
        return f"{sum(c.paged in _CHANGES[c.change].kinds for c in paged)} of {len(paged)}"

    rows.append(["pages with the right kind", *map(right_kind, groups.values())])
    quiet = (_paged(_cases(group, INCIDENTS, quiet=True)) for group in groups.values())
    print_table(["paged", *groups], [*rows, ["incidents at quiet moments", *quiet]])


def _print_healthy(outcomes):
    rows = [
        [each.stream, each.daemon, f"{each.windows:,}", f"{each.judged:,}", _listed(each.pages)]
        for each in outcomes
        if each.pages or each.kind != "made up"
    ]
    print_table(["healthy stream", "daemon", "windows", "judged", "pages"], rows)


def _listed(pages):
    return ", ".join(f"{kind} in window {number}" for number, kind in pages) or "none"


def _print_mistakes(outcomes):
    rows = [
        [each.daemon, each.stream, case.change, f"{case.moment:.1f}", case.paged or "nothing"]
        for each in outcomes
        for case in _cases([each], INCIDENTS) + _cases([each], HARMLESS)
        if case.paged not in (_CHANGES[case.change].kinds or [None])
    ]
    print_table(["wrong in", "stream", "change", "from window", "what paged"], rows)


def _print_left_out(outcomes):
    counts = Counter(case.change for each in outcomes for case in each.cases if case.left_out)
    rows = [[name, count, _CHANGES[name].why_left_out] for name, count in counts.items()]
    print_table(["left out", "cases", "where"], rows)


def _targets(daemon, outcomes):
    def share(changes):
        cases = _cases([each for each in outcomes if each.daemon == daemon], changes)
        return 100 * sum(bool(case.paged) for case in cases) / len(cases) if cases else None

    yield f"`{daemon}`: incidents that page, %", share(INCIDENTS), "≥", 97
    kinds = (each for change in INCIDENTS if (each := share([change])) is not None)
    yield f"`{daemon}`: of the kind that pages least, %", min(kinds), "≥", 90
    yield f"`{daemon}`: harmless changes that page, %", share(HARMLESS), "≤", 0.5
    if real := [each for each in outcomes if (each.daemon, each.kind) == (daemon, "days")]:
        days = sum(each.windows for each in real) / streams.DAY
        pages = sum(len(each.pages) for each in real)
        yield f"`{daemon}`: pages in 50 healthy real days, of {days:.0f}", 50 * pages / days, "≤", 1


if __name__ == "__main__":
    main()
