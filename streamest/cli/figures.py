"""The figures that `probe` and `estimate` share, as rows of a report.

A report answers first how many keys there are, and then whether one is hot. The rest is detail,
and waits for --details.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import click
import orjson

from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import partition_and_offset
from streamest.sketches.hot import Hot, standing_out
from streamest.sketches.names import Names
from streamest.sketches.profile import Profile
from streamest.sketches.top import TopSymbol
from streamest.symbols import Selector
from streamest.text import (
    counted,
    figure,
    interval,
    percent,
    percent_interval,
    printable,
    to_digits,
    utc,
)

Row = tuple[str, str]

_UNEVEN = "unknown (they are not drawn evenly)"
_FEW_REPEATS = 0.05  # of the records
_PATTERNS = {
    "bursty": "repeats come close together, as with sessions or retries",
    "cyclic": "repeats keep their distance, as with a round robin",
    "skewed": "some are far busier than the rest",
}

details_flag = click.option(
    "--details", is_flag=True, help="Also show the population, the effective size and the pattern."
)


def hot_symbols(profile: Profile) -> list[Hot]:
    """Those that a report calls hot."""
    return standing_out(profile.hot, profile.distinct_count.value or 1, profile.symbols)


def rounded_bounds(count: Bounded, records: int) -> tuple[str, str, str]:
    """The value and its bounds to three digits. The bounds go outwards, but not past `records`."""
    value, low, high = (int(bound or 0) for bound in count)
    return (
        figure(to_digits(value, math.floor)),
        figure(to_digits(low, math.floor)),
        figure(min(to_digits(high, math.ceil), max(high, records))),
    )


def answer_rows(
    noun: str,
    profile: Profile | None,
    names: Names,
    records: int,
    unit: str = "record",
    *,
    sampled_from: int = 0,
    as_before: Collection[str] = (),
) -> list[Row]:
    """How many, which are hot, and how many of the `records` that were read had no symbol.

    In a backlog, the symbols with the digests `as_before` are no busier than before the commit.
    """
    rows, sampled = [], bool(sampled_from)
    if profile:
        rows.append((f"distinct {noun}s", _count_text(profile.distinct_count, sampled_from)))
        news = replace(
            profile, hot=tuple(hot for hot in profile.hot if hot.digest not in as_before)
        )
        lines = _hot_lines(noun, news, names, records, unit, sampled)
        if hot_symbols(profile) and not hot_symbols(news):
            lines = ["none has far more of the backlog than of the records before it"]
        rows += labelled(f"hot {noun}s", lines)
    if without := records - (profile.symbols if profile else 0):
        scope = " in the sample" if sampled else ""
        share = f"{percent(without / records)} of the {unit}s"
        rows.append((f"no {noun}", f"{share} ({without:,} of {records:,}{scope})"))
    return rows


def top_rows(
    noun: str, top: Sequence[TopSymbol], names: Names, about: str, unit: str = "record"
) -> list[Row]:
    """`about` goes before each count, unless those are exact."""
    lines = [
        f"{quoted(noun, symbol.hot, names)} has {about}{counted(symbol.records, unit)}"
        for symbol in top
    ]
    return labelled(f"top {noun}s", lines)


def detail_rows(profile: Profile) -> list[Row]:
    if profile.symbols < 2:
        return []
    rows = [
        ("population", _UNEVEN if profile.flags else _population_text(profile.population_size)),
        ("effective size", _text(profile.effective_size)),
    ]
    return rows + labelled(
        "pattern", [f"{flag}: {_PATTERNS[flag]}" for flag in profile.flags or ()]
    )


def explanation(
    noun: str, profile: Profile, details: bool, unit: str = "record", *, sampled: bool = False
) -> str:
    """One paragraph, to follow the rows. It is empty if they need none."""
    sentences = []
    if sampled:
        sentences.append(f"A sample can miss rare {noun}s and short bursts; --full counts them.")
    if profile.symbols > 1 and (about := _about_repeats(noun, profile, unit, sampled)):
        sentences.append(about)
    if details and profile.symbols < 2:
        sentences.append(f"It takes two {noun}s to compare, so there are no details.")
    elif details:
        sentences.append(
            f"The population is the size of the pool, if {noun}s are drawn from one evenly and at "
            f"random. It can be far too high when {noun}s take turns or many come only once, and "
            f"too low when some are busy. The effective size is how many equally busy {noun}s "
            "would repeat as often."
        )
    return " ".join(sentences)


def few_repeats(profile: Profile) -> int | None:
    """After an exact count of nearly unique symbols, how many records repeat one."""
    repeats = profile.symbols - profile.distinct
    is_known = profile.distinct_low == profile.distinct_high
    return repeats if is_known and repeats <= _FEW_REPEATS * profile.symbols else None


def _about_repeats(noun: str, profile: Profile, unit: str, sampled: bool) -> str:
    if not sampled and (repeats := few_repeats(profile)) is not None:
        if not repeats:
            return f"No {noun} came twice, so they are all unique."
        verb = "repeats" if repeats == 1 else "repeat"
        return f"{counted(repeats, unit)} {verb} a {noun} that came before."
    if profile.effective_size.value is not None:
        return ""
    if not sampled and profile.distinct_high < profile.symbols:
        return f"At least {counted(profile.symbols - profile.distinct_high, unit)} repeat a {noun}."
    return f"No {noun} came twice among those compared, so they may all be unique."


def _population_text(size: Bounded) -> str:
    """Never "at least": keys that take turns put even the low end far above their number."""
    if size.value is None:
        return "unknown (too few repeats that are far apart)"
    if size.high is None:
        return f"{figure(size.value)} (too few repeats that are far apart for an interval)"
    return _text(size)


def _count_text(count: Bounded, sampled_from: int) -> str:
    if not sampled_from or count.low == count.high:
        return _text(count)
    value, low, high = rounded_bounds(count, sampled_from)
    return f"about {value} (estimated; between {low} and {high})"


def _hot_lines(
    noun: str, profile: Profile, names: Names, records: int, unit: str, sampled: bool
) -> list[str]:
    with_symbol = profile.symbols / records
    lines = []
    for hot in hot_symbols(profile):
        line = f"{quoted(noun, hot, names)} has {percent(hot.share * with_symbol)} of the {unit}s"
        if hot.share_low is not None and hot.share_high and hot.share_low < hot.share_high:
            line += (
                f" ({percent_interval(hot.share_low * with_symbol, hot.share_high * with_symbol)})"
            )
        if with_symbol < 0.995:
            line += f", and {percent(hot.share)} of those with a {noun}"
        lines.append(line)
    if lines:
        return lines
    among = f"the {unit}s" if with_symbol == 1 else f"the {unit}s with a {noun}"
    if profile.hot:
        return [f"none stands out; the busiest has {percent(profile.hot[0].share)} of {among}"]
    if sampled:
        return ["none stands out in the sample"]  # keys that come in long runs may still have 1%
    if profile.symbols <= 100:  # each has 1% or more, but only one that recurs can be hot
        return [f"none recurs in {counted(records, unit)}"]
    return [f"none has 1% of {among}"]


def quoted(noun: str, hot: Hot, names: Names) -> str:
    if (name := names.of(hot)) is None:
        return "the {0} at offset {2} of partition {1}".format(
            noun, *partition_and_offset(hot.offset)
        )
    if decoded := names.decoded(hot):
        return decoded
    likely = f" (likely {reading})" if (reading := names.reading(hot)) else ""
    return (name if _has_own_quotes(name) else f'"{name}"') + likely


def _has_own_quotes(name: str) -> bool:
    """A JSON string does, and so does a pair such as `"acme",7`."""
    if (len(name) > 1 and name[0] == name[-1] == '"') or name.startswith('{"schema":…'):
        return True
    try:
        return '"' in name and len(orjson.loads(f"[{name}]")) > 1
    except ValueError:
        return False


def counting(selector: Selector) -> str:
    """A clause for a report's heading. Plain keys need none: the report calls them keys."""
    if selector.strip_schema_id:
        return printable(f", counting {selector} without the schema id")
    return "" if selector.is_whole_key else printable(f", counting {selector}")


def during(period: tuple[int | None, int | None] | None) -> str:
    """A clause for a report's heading, with the times of --since and --until."""
    since, until = period or (None, None)
    if since is None:
        return "" if until is None else f" from before {utc(until)} UTC"
    return (
        f" since {utc(since)} UTC" if until is None else f" from {utc(since)} to {utc(until)} UTC"
    )


def _text(size: Bounded) -> str:
    if size.value is None or size.high is None:
        return interval(size.low, size.high)
    if figure(round(size.low or 0, 1)) == figure(round(size.high, 1)):
        return figure(round(size.value, 1))
    return f"{figure(size.value)} (95% interval {interval(size.low, size.high)})"


def labelled(label: str, lines: list[str]) -> list[Row]:
    return [("" if index else label, line) for index, line in enumerate(lines)]


def chosen_partitions(numbers: Sequence[int]) -> str:
    """Empty if there are none, which stands for all."""
    listed = ", ".join(map(str, numbers))
    return listed and f"partition{'s' if len(numbers) > 1 else ''} {listed}"
