"""A tighter count, where a hash has placed the keys.

A partition then has a fair share of the keys, each with all of its records. A sample that stays in
one partition meets the same rare keys again far sooner, and so leaves fewer of them unseen.
"""

import math
import statistics
from collections.abc import Collection

from streamest.kafka.fetch.log import Log
from streamest.records import Partition
from streamest.sampling.findings import Findings
from streamest.sampling.plan import Plan
from streamest.sampling.read import carry_out
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import Ranges

_WIDE = 1.5  # times the low bound. A high bound under that is not worth more bytes.
_MORE = 0.45  # times the bytes of the first sample
_FEWEST_SLOTS = 12
_FEWEST_KEYS = 20  # in the partitions that are read
_STANDARD_ERRORS = 2.2  # of the number of keys that a hash gives to some partitions


async def tighter_count(
    log: Log, plan: Plan, findings: Findings, max_records: int
) -> Bounded | None:
    """None if the count of the `findings` is as good as any that is in reach."""
    if not (findings.sampled and findings.figures and len(findings.ranges) > 1):
        return None
    first = findings.figures.distinct_count
    width, slots = plan.wider_slots(_MORE * findings.slots)
    slots = min(slots, (max_records - findings.counts.records) // width)
    chosen = _typical(findings.ranges, slots * width)
    keys = (first.value or 0) * len(chosen) / len(findings.ranges)
    if findings.limit == "max_bytes" or _width(first) < _WIDE:
        return None
    if slots < _FEWEST_SLOTS or keys < _FEWEST_KEYS:
        return None
    ranges = {partition: findings.ranges[partition] for partition in chosen}
    part = (await carry_out(log, plan.second_sample(ranges, width, slots))).findings()
    if part.partial or not part.figures:
        return None
    second = _of_all(part.figures.distinct_count, chosen, findings.ranges)
    low, high = max(first.low or 0, second.low or 0), min(first.high or 0, second.high or 0)
    if _width(second) >= _width(first) or low > high:
        return None
    # With few keys, the chance of the hash may be all that sets the two estimates apart.
    gap = abs((second.value or 0) / (first.value or 1) - 1)
    value = second.value if gap > _STANDARD_ERRORS / math.sqrt(keys) else first.value
    return Bounded(min(max(value or 0, low), high), low, high)


def _typical(ranges: Ranges, offsets: float) -> list[Partition]:
    """Those of a middling size, which have no hot key. It takes as many as can be read whole."""
    in_order = sorted((p for p in ranges if ranges[p]), key=lambda p: (len(ranges[p]), p))
    middle = statistics.median_low(len(ranges[p]) for p in in_order)
    count = min(max(1, int(offsets // middle)), len(in_order) // 2)
    return in_order[(len(in_order) - count) // 2 :][:count]


def _of_all(count: Bounded, chosen: Collection[Partition], ranges: Ranges) -> Bounded:
    """Retention, or a group's commits, may have left one partition a longer time than another.

    The part of its offsets that a partition still has stands for that time. Twice the time has
    from one to two times the keys, and the bounds allow for both.
    """
    times = {p: len(offsets) / offsets.stop for p, offsets in ranges.items() if offsets}
    ours = [times[partition] for partition in chosen]
    fewest = sum(min(1, time / max(ours)) for time in times.values()) / len(chosen)
    most = sum(max(1, time / min(ours)) for time in times.values()) / len(chosen)
    likely = sum(math.sqrt(time / statistics.fmean(ours)) for time in times.values()) / len(chosen)
    value, low, high = (bound or 0 for bound in count)
    spread = _STANDARD_ERRORS * math.sqrt(1 - len(chosen) / len(ranges))
    return Bounded(
        round(value * likely),
        math.floor(max(0, low - spread * math.sqrt(low)) * fewest),
        math.ceil((high + spread * math.sqrt(high) + spread**2) * most),
    )


def _width(count: Bounded) -> float:
    return (count.high or 0) / max(1, count.low or 0)
