"""The drill's tables. Every case that went wrong is listed."""

from collections import Counter, defaultdict

from benchmarks.tables import print_table, print_targets
from tests.support.drill.changes import HARMLESS, INCIDENTS
from tests.support.drill.daemons import DAEMONS
from tests.support.drill.releases import ARRIVALS, BUGS, DEFAULTS, SHARES, SPELLINGS, STUCK, WORDS
from tests.support.drill.streams import DAY, KINDS

_RELEASES = *SPELLINGS.values(), *STUCK, *DEFAULTS.values()
_CHANGES = {each.name: each for each in (*INCIDENTS, *HARMLESS, *_RELEASES)}


def print_report(outcomes):
    """Returns whether the targets were met."""
    _print_releases(outcomes)
    for kind, label in KINDS.items():
        if any(each.kind == kind and each.cases for each in outcomes):
            _print_incidents(label, [each for each in outcomes if each.kind == kind])
    _print_healthy(outcomes)
    _print_mistakes(outcomes)
    counts = Counter(case.change for each in outcomes for case in each.cases if case.left_out)
    rows = [[name, count, _CHANGES[name].why_left_out] for name, count in counts.items()]
    print_table(["left out", "cases", "where"], rows)
    targets = (each for daemon in DAEMONS for each in _targets(daemon, _of(outcomes, daemon)))
    return print_targets(*(each for each in targets if each[1] is not None))


def _of(outcomes, daemon, *kinds):
    return [each for each in outcomes if each.daemon == daemon and each.kind in (kinds or KINDS)]


def _cases(outcomes, changes, quiet=False):
    """A quiet moment excuses a missed incident, but not a false page."""
    harmless, names = not changes[0].kinds, {change.name for change in changes}
    cases = (case for outcome in outcomes for case in outcome.cases if not case.left_out)
    return [c for c in cases if c.change in names and (harmless or c.is_quiet == quiet)]


def _counts(case):
    """A sudden incident may be found as a warning. A release must page, as may nothing harmless."""
    return bool(case.found) if _CHANGES[case.change] in INCIDENTS else case.paged


def _row(label, outcomes, changes, quiet=False):
    found = (_cases(_of(outcomes, daemon), changes, quiet) for daemon in DAEMONS)
    return [label, *(f"{sum(map(_counts, its))} of {len(its)}" if its else "" for its in found)]


def _arriving(arrival):
    return [SPELLINGS[bug, arrival] for bug in BUGS]


def _defaults(share):
    return [DEFAULTS[name, share] for name, word in WORDS.items() if word is not None]


def _print_releases(outcomes):
    if not _cases(outcomes, every := list(SPELLINGS.values())):
        return
    rows = [_row(arrival, outcomes, _arriving(arrival)) for arrival in ARRIVALS]
    rows += [_row(bug, outcomes, [SPELLINGS[bug, each] for each in ARRIVALS]) for bug in BUGS]
    for name in dict.fromkeys(each.stream for each in outcomes if _cases([each], every)):
        rows.append(_row(name, [each for each in outcomes if each.stream == name], every))
    rows += _row("all", outcomes, every), _row("at quiet moments", outcomes, every, quiet=True)
    rows += [_row(each.name, outcomes, [each]) for each in STUCK]
    rows += [_row(f"a default on {share}", outcomes, _defaults(share)) for share in SHARES]
    rows += [_row(f"no key on {e}", outcomes, [DEFAULTS["no key", e]]) for e in SHARES]
    print_table(["releases that paged", *DAEMONS], rows)


def _print_incidents(label, outcomes):
    def right_kind(daemon):
        found = [case for case in _cases(_of(outcomes, daemon), INCIDENTS) if case.found]
        right = [case for case in found if case.found & {*_CHANGES[case.change].kinds}]
        return f"{len(right)} of {len(found)}"

    rows = [_row(each.name, outcomes, [each]) for each in INCIDENTS]
    rows.append(["with the right kind", *map(right_kind, DAEMONS)])
    rows.append(_row("at quiet moments", outcomes, INCIDENTS, quiet=True))
    rows += [_row(f"paged for {each.name}", outcomes, [each]) for each in HARMLESS]
    print_table([f"found in {label}", *DAEMONS], rows)


def _print_healthy(outcomes):
    def listed(changes):
        return ", ".join(f"{kind} in window {number}" for number, kind in changes) or "none"

    rows = [
        [e.stream, e.daemon, f"{e.windows:,}", f"{e.judged:,}", listed(e.pages), listed(e.warnings)]
        for e in outcomes
        if e.pages or e.warnings or e.kind != "made up"
    ]
    print_table(["healthy stream", "daemon", "windows", "judged", "pages", "other changes"], rows)


def _print_mistakes(outcomes):
    moments = defaultdict(list)
    for each in outcomes:
        for case in (case for case in each.cases if not case.left_out):
            is_incident = bool(_CHANGES[case.change].kinds)
            if _counts(case) != is_incident and not (is_incident and case.is_quiet):
                what = " and ".join(sorted(case.found)) or "nothing"
                moments[each.daemon, each.stream, case.change, what].append(f"{case.moment:.1f}")
    rows = [[*about, ", ".join(its)] for about, its in moments.items()]
    print_table(["wrong in", "stream", "change", "what began", "from window"], rows)


def _targets(daemon, outcomes):
    def share(changes, *kinds):
        cases = _cases(_of(outcomes, daemon, *kinds), changes)
        return 100 * sum(map(_counts, cases)) / len(cases) if cases else None

    def least(shares):
        return min((each for each in shares if each is not None), default=None)

    def pages(per_days, *kinds):
        days = sum(each.windows for each in _of(outcomes, daemon, *kinds)) / DAY
        count = sum(len(each.pages) for each in _of(outcomes, daemon, *kinds))
        return per_days * count / days if days else None

    name, whole_days = f"`{daemon}`:", ("days", "made up")
    yield f"{name} new spellings that page, %", share([*SPELLINGS.values()]), "≥", 93
    slowest = least(share(_arriving(each)) for each in ARRIVALS)
    yield f"{name} of the arrival that pages least, %", slowest, "≥", 90
    yield f"{name} defaults on a tenth that page, %", share(_defaults("a tenth")), "≥", 85
    yield f"{name} no key on a tenth that pages, %", share([DEFAULTS["no key", "a tenth"]]), "≥", 85
    yield f"{name} sudden incidents that are found, %", share(INCIDENTS, *whole_days), "≥", 98
    rarest = least(share([each], *whole_days) for each in INCIDENTS)
    yield f"{name} of the kind that is found least, %", rarest, "≥", 90
    yield f"{name} harmless changes that page, %", share(HARMLESS, *whole_days), "≤", 0.5
    yield f"{name} pages in 100 healthy real days", pages(100, "days", "spelt"), "≤", 1
    yield f"{name} pages in 10 days of the healthy shapes", pages(10, "shape"), "≤", 1
