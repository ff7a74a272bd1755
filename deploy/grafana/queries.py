"""The PromQL that both dashboards share. `where` is the inside of a selector."""

NAMED = 'cluster="$cluster"'  # The user may add this label. It is all that `up` has.
CLUSTER = f'{NAMED}, kafka_cluster="$kafka_cluster"'
JOB = f'{CLUSTER}, job=~"$job"'

# A panel shows and sorts numbers, so a verdict is its place in this list. Each has its words and
# its colour, and the kinds of change come last.
VERDICTS = {
    "unjudged": ("not judged", "text"),
    "normal": ("no change", "green"),
    "stale": ("no recent sample", "orange"),
    "accepted": ("change accepted", "orange"),
    "moved": ("keys moved", "orange"),
    "replaced": ("keys replaced", "orange"),
    "hot": ("key turned hot", "red"),
    "reshaped": ("new spelling", "red"),
    "exploded": ("keys exploded", "red"),
    "collapsed": ("keys collapsed", "red"),
    "missing": ("records lack keys", "red"),
}


def stale(where: str) -> str:
    """The topics that `watch` has not read for three rounds, or has only ever failed to read."""
    never = f"streamest_topic_errors_total{{{where}}} > 0"
    never += f" unless on (topic) streamest_topic_sampled_timestamp_seconds{{{where}}}"
    return f"group by (topic) (topic:streamest_sample_age_seconds:stale{{{where}}} or ({never}))"


def fresh(series: str, where: str) -> str:
    """The series, unless it is a figure of `watch` that is out of date."""
    old = f"topic:streamest_sample_age_seconds:stale{{{where}}}"
    return f"({series}{{{where}}} unless on (job, topic, partition) {old})"


def verdict(where: str) -> str:
    """Each topic's place in VERDICTS: the gravest that any of its windows has."""
    others = {
        "normal": f"window:streamest_keys_judged:max{{{where}}}",  # It is 0 if not judged.
        "stale": stale(where),
        "accepted": f"alert:streamest_change_accepted:condition{{{CLUSTER}}}"
        f" and on (topic) window:streamest_keys_judged:max{{{where}}}",
    }
    series = (
        (place, others.get(name, f'window:streamest_keys_changed:max{{{where}, kind="{name}"}}'))
        for place, name in reversed(list(enumerate(VERDICTS))[1:])
    )
    return " or ".join(f"{place} * max by (topic) ({each})" for place, each in series)


def keys(where: str) -> str:
    """The count that was compared with the usual, or the plain count where none was."""
    judged, plain = "window:streamest_judged_distinct:max", "window:streamest_distinct_symbols:max"
    return f"({fresh(judged, where)} or {fresh(plain, where)})"


def usual(where: str) -> str:
    """Only while there is a count to set beside it."""
    judged = fresh("window:streamest_judged_distinct:max", where)
    return f"(window:streamest_usual_distinct:max{{{where}}} and {judged})"


def top_share(where: str) -> str:
    return fresh("window:streamest_top_symbol_ratio:max", where)


def hot(where: str) -> str:
    """The busiest key's share where an alert's rule calls it hot, and 0 where the rules do not."""
    always = f"window:streamest_hot_symbol:ratio{{{where}}} > 0"
    turned = f'window:streamest_keys_changed:max{{{where}, kind="hot"}}'
    is_hot = f"{top_share(where)} and ignoring (kind) ({always} or {turned})"
    return f"max by (topic) (({is_hot}) or 0 * window:streamest_top_symbol_ratio:judged{{{where}}})"


def alerts(topic: str) -> str:
    """From either daemon, whatever job is chosen. An alert on a daemon may lack either cluster."""
    firing = 'alertname=~"Streamest.*", alertstate="firing"'
    selectors = [f"{CLUSTER}, {topic}", f'{CLUSTER}, topic=""']
    selectors += [f'{each}, kafka_cluster="", topic=""' for each in (NAMED, 'cluster=""')]
    return " or ".join(f"ALERTS{{{firing}, {each}}}" for each in selectors)
