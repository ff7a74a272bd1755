"""The time before the windows that are shown, which gives the judge its usual and its peaks.

It reaches back a day, so that the usual is not learnt inside an incident. It begins with 8 short
windows, and goes on in long ones that shrink towards the end. Only the front of each is read.

    ████████ █········ █······ █···· █·· █· ██ ██████████████
    └──────────────── lead-in ───────────────┘ └─── shown ───┘
"""

from dataclasses import replace

import numpy as np

from streamest.judge.change import FEWEST_WINDOWS
from streamest.sampling.timeline import DAY, Timeline
from streamest.sketches.chunks import offsets_in

_FIRST_PART = 8  # The first usual comes from the oldest eighth.
_SMALLEST = 150  # offsets in a front


def starts(first: int, oldest: int, length: int, steps: int) -> list[int]:
    """The numbers of the windows at which the lead-in's begin, before the window `first`."""
    depth = min(max(FEWEST_WINDOWS, DAY // length), first - oldest)
    if depth <= FEWEST_WINDOWS + steps:
        return list(range(first - depth, first))
    apart = max(1, depth // _FIRST_PART // FEWEST_WINDOWS)
    oldest_ages = range(depth, depth - FEWEST_WINDOWS * apart, -apart)
    coarse = np.geomspace(1, oldest_ages.stop, steps).round().astype(int).tolist()
    return sorted(first - age for age in {*coarse, *oldest_ages})


def thinned(timeline: Timeline) -> Timeline:
    """Each coarse window is cut in two: a front of the ordinary size, and a rest to skip."""
    times, edges = [timeline.times[0]], {p: [at[0]] for p, at in timeline.edges.items()}
    skipped, trimmed = set(), 0
    for number in range(timeline.windows):
        start, stop = timeline.times[number : number + 2]
        ranges = timeline.ranges(range(number, number + 1))
        part = max(timeline.length / (stop - start), _SMALLEST / max(1, offsets_in(ranges)))
        if part < 1:
            skipped.add(len(times))
            times.append(start + round(part * (stop - start)))
            for partition, offsets in ranges.items():
                edges[partition].append(offsets.start + round(part * len(offsets)))
        times.append(stop)
        for partition, offsets in ranges.items():
            edges[partition].append(offsets.stop)
        trimmed = len(times) - 1 if number < timeline.trimmed else trimmed
    lead_in = timeline.lead_in + len(skipped)
    return replace(
        timeline, times=times, edges=edges, lead_in=lead_in, trimmed=trimmed, skipped=skipped
    )
