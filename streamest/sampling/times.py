"""Finding offsets by time.

Kafka gives a partition's first offset whose timestamp is at or after a time. One record from a fast
clock is the answer for every time up to its own, and so is a commit marker among older records. A
timestamp in the wrong unit is the answer for all times or for none. So callers spot-check.
"""

from collections.abc import Sequence

from streamest.errors import Interrupted
from streamest.kafka.fetch.log import Log
from streamest.records import Partition
from streamest.sampling.budget import Budget
from streamest.tasks import side_by_side
from streamest.text import size
from streamest.timestamps import Unit, in_unit

_AT_ONCE = 8  # look-ups
_PARTITIONS_AT_ONCE = 2000  # over those look-ups, since Ctrl-C must wait for them
_LATEST = 2**63 - 1


async def offsets_at(
    log: Log, times: Sequence[int], budget: Budget, unit: Unit | None = None
) -> dict[Partition, list[int]]:
    """For each partition that has records, an offset within `log.held` for each of the times."""
    held = {partition: offsets for partition, offsets in log.held.items() if offsets}
    found = {partition: [offsets.stop] * len(times) for partition, offsets in held.items()}
    if not (held and log.can_look_up_times):
        return found
    waiting = list(enumerate(times))

    async def look_up() -> None:
        while waiting:
            check_not_stopped(log)
            at, time = waiting.pop()
            offsets, cost = await log.first_at(held, min(in_unit(time, unit), _LATEST))
            budget.spent += cost
            for partition, offset in offsets.items():
                if offset is not None:
                    found[partition][at] = clamped(offset, held[partition])

    at_once = min(_AT_ONCE, 1 + _PARTITIONS_AT_ONCE // (1 + len(held)))
    await side_by_side(look_up() for _ in range(at_once))
    return found


def check_not_stopped(log: Log) -> None:
    if log.is_stopped:
        fetched = size(log.bytes_fetched)
        raise Interrupted(f"interrupted while finding the records by time, with {fetched} fetched")


def clamped(offset: int, held: range) -> int:
    return min(max(offset, held.start), held.stop)
