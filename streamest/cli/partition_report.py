"""The part of a topic's report about its partitions: their shares, their lag and their keys."""

import time
from collections.abc import Iterator, Mapping

from streamest.cli import figures
from streamest.questions.probe.backlog import Backlog
from streamest.questions.probe.findings import ProbeFindings
from streamest.sketches.hot import PARTITION_SHARE
from streamest.text import counted, duration, percent, roughly
from streamest.timestamps import in_milliseconds

_LISTED, _DESCRIBED = 12, 5  # partitions


def rows(findings: ProbeFindings, noun: str) -> list[figures.Row]:
    made = []
    if findings.backlog:
        made += _lag_rows(findings, findings.backlog, noun)
    elif len(findings.shares) > 1:
        unit = "" if findings.records_are_counted else " (of the offsets)"
        made.append(("partitions", _percentages(findings.shares) + unit))
    by_bytes = findings.weights.shares if findings.weights else {}
    if len(by_bytes) > 1 and (findings.heavy_partitions or findings.heavy):
        how = " (estimated)" if findings.sampled else ""
        made.append(("by bytes", _percentages(by_bytes) + how))
    if findings.partition_hot and not findings.backlog:
        made += figures.labelled("large partitions", list(_large_lines(findings)))
    return made


def remarks(backlog: Backlog | None) -> Iterator[str]:
    if not backlog:
        return
    if numbers := backlog.uncommitted:
        yield (
            f"The group has no commit in {_named(numbers)}, which no figure includes. Its "
            "auto.offset.reset decides where it would start there."
        )
    if backlog.past_the_end:
        yield (
            f"The group's commit is past the end of {_named(backlog.past_the_end)}, which no "
            "figure includes. The log may have been truncated."
        )
    if backlog.lost:
        yield f"Retention removed {counted(backlog.lost, 'offset')} that the group had not read."


def busiest_key(findings: ProbeFindings, number: int, noun: str = "key") -> str | None:
    """Such as `"guest" has 84%`, if a key has a tenth of the partition, and did not before."""
    if not (keys := findings.partition_hot.get(number)):
        return None
    if not (news := [key.hot for key in keys if key.hot.digest not in findings.as_busy_before]):
        return None
    name = figures.quoted(noun, news[0], findings.names)
    return f"{name} has {roughly(news[0].share, 'about ' if findings.sampled else '')}"


def _percentages(shares: Mapping[int, float]) -> str:
    return _listed(shares, {number: percent(share) for number, share in shares.items()})


def _listed(sizes: Mapping[int, float], words: Mapping[int, str]) -> str:
    """Each partition's words. Of many, those of the three largest and of the smallest."""
    if len(words) <= _LISTED:
        return "  ".join(f"{number}: {text}" for number, text in words.items())
    *largest, smallest = sorted(sizes, key=lambda number: -sizes[number]) or list(words)
    first = "".join(f"{number}: {words[number]}  " for number in largest[:3])
    return f"{first[:-1]}… {smallest}: {words[smallest]} (--json has them all)"


def _lag_rows(findings: ProbeFindings, backlog: Backlog, noun: str) -> list[figures.Row]:
    lags = backlog.lags
    words = {p.partition: "past the end" for p in backlog.ranges}
    words |= dict.fromkeys(backlog.uncommitted, "no commit")
    listed = _listed(lags, words | {number: f"{lag:,}" for number, lag in lags.items()})
    made = [("lag", listed + (" (in offsets)" if sum(lags.values()) != findings.records else ""))]
    if (worst := findings.largest) is not None and findings.partition_hot:
        made.append(("worst partition", _keys_line(findings, worst, noun, "backlog")))
    if worst is not None and (record := findings.next_records.get(worst)):
        name = figures.quoted(noun, record.key.hot, findings.names) if record.key else f"no {noun}"
        line = f"offset {record.offset} of partition {worst}"
        line += "" if record.key and findings.options.hides_keys else f", with {name}"
        if record.timestamp is not None:
            age = max(1000, round(1000 * time.time()) - in_milliseconds(record.timestamp))
            line += f", {duration(age)} old"
        made.append(("next record", line))
    return made


def _large_lines(findings: ProbeFindings) -> Iterator[str]:
    outsized = [partition.partition for partition in findings.outsized]
    large = list(dict.fromkeys([*outsized, *findings.dominated]))
    yield from (_keys_line(findings, number, "key", "records") for number in large[:_DESCRIBED])
    if more := large[_DESCRIBED:]:
        yield f"and {len(more):,} more (--json has them all)"


def _keys_line(findings: ProbeFindings, number: int, noun: str, whole: str) -> str:
    if findings.partition_hot[number] is None:
        return f"{number}: too little was sampled; try --partition {number}"
    if busiest := busiest_key(findings, number, noun):
        return f"{number}: {busiest} of its {whole}"
    if findings.partition_hot[number]:
        return f"{number}: its busy {noun}s were about as busy before the commit"
    if findings.sampled:
        return f"{number}: no {noun} stands out in the sample"
    return f"{number}: no {noun} has {PARTITION_SHARE:.0%} of its {whole}"


def _named(numbers: list[int]) -> str:
    if len(numbers) > _LISTED:
        return counted(len(numbers), "partition")
    return figures.chosen_partitions(numbers)
