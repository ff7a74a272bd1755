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


def rows(found: ProbeFindings, noun: str) -> list[figures.Row]:
    made = []
    if found.backlog:
        made += _lag_rows(found, found.backlog, noun)
    elif len(found.shares) > 1:
        listed = _listed(found.shares, {n: percent(share) for n, share in found.shares.items()})
        made.append(("partitions", listed + " (of the offsets)" * (not found.records_are_counted)))
    if found.weights and len(shares := found.weights.shares) > 1 and _has_uneven_bytes(found):
        listed = _listed(shares, {number: percent(share) for number, share in shares.items()})
        made.append(("by bytes", listed + " (estimated)" * found.sampled))
    if found.partition_hot and not found.backlog:
        made += figures.labelled("large partitions", list(_large_lines(found)))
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


def busiest_key(found: ProbeFindings, number: int, noun: str = "key") -> str | None:
    """Such as `"guest" has 84%`, if a key has a tenth of the partition, and did not before."""
    if not (keys := found.partition_hot.get(number)):
        return None
    if not (news := [key.hot for key in keys if key.hot.digest not in found.as_busy_before]):
        return None
    name = figures.quoted(noun, news[0], found.names)
    return f"{name} has {roughly(news[0].share, 'about ' * found.sampled)}"


def _has_uneven_bytes(found: ProbeFindings) -> bool:
    return bool(found.heavy_partitions or found.heavy)


def _listed(sizes: Mapping[int, float], words: Mapping[int, str]) -> str:
    """Each partition's words. Of many, those of the three largest and of the smallest."""
    if len(words) <= _LISTED:
        return "  ".join(f"{number}: {its}" for number, its in words.items())
    *largest, smallest = sorted(sizes, key=lambda number: -sizes[number]) or list(words)
    first = "".join(f"{number}: {words[number]}  " for number in largest[:3])
    return f"{first[:-1]}… {smallest}: {words[smallest]} (--json has them all)"


def _lag_rows(found: ProbeFindings, backlog: Backlog, noun: str) -> list[figures.Row]:
    lags = backlog.lags
    words = {p.partition: "past the end" for p in backlog.ranges}
    words |= dict.fromkeys(backlog.uncommitted, "no commit")
    listed = _listed(lags, words | {number: f"{lag:,}" for number, lag in lags.items()})
    made = [("lag", listed + " (in offsets)" * (sum(lags.values()) != found.records))]
    if (worst := found.largest) is not None and found.partition_hot:
        made.append(("worst partition", _keys_line(found, worst, noun, "backlog")))
    if worst is not None and (record := found.next_records.get(worst)):
        name = figures.quoted(noun, record.key.hot, found.names) if record.key else f"no {noun}"
        line = f"offset {record.offset} of partition {worst}"
        line += "" if record.key and found.request.hides_keys else f", with {name}"
        if record.timestamp is not None:
            age = max(1000, round(1000 * time.time()) - in_milliseconds(record.timestamp))
            line += f", {duration(age)} old"
        made.append(("next record", line))
    return made


def _large_lines(found: ProbeFindings) -> Iterator[str]:
    large = list(dict.fromkeys([*(each.partition for each in found.outsized), *found.dominated]))
    yield from (_keys_line(found, number, "key", "records") for number in large[:_DESCRIBED])
    if more := large[_DESCRIBED:]:
        yield f"and {len(more):,} more (--json has them all)"


def _keys_line(found: ProbeFindings, number: int, noun: str, whole: str) -> str:
    if found.partition_hot[number] is None:
        return f"{number}: too little was sampled; try --partition {number}"
    if busiest := busiest_key(found, number, noun):
        return f"{number}: {busiest} of its {whole}"
    if found.partition_hot[number]:
        return f"{number}: its busy {noun}s were about as busy before the commit"
    if found.sampled:
        return f"{number}: no {noun} stands out in the sample"
    return f"{number}: no {noun} has {PARTITION_SHARE:.0%} of its {whole}"


def _named(numbers: list[int]) -> str:
    if len(numbers) > _LISTED:
        return counted(len(numbers), "partition")
    return figures.chosen_partitions(numbers)
