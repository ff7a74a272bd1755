"""From a partition's stored rows to its monitor, and every reason not to trust those rows."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from streamest.daemons.partition import checkpoint
from streamest.daemons.partition.checkpoint import Checkpoint, Rows
from streamest.daemons.partition.monitor import Counts, PartitionMonitor
from streamest.daemons.partition.settings import Settings
from streamest.errors import StreamestError
from streamest.records import Partition

log = logging.getLogger(__name__)

RECENT_RECORDS = 1_000_000


class Reset(Enum):
    """The lower-case name is the `reason` label of `streamest_resets_total`."""

    RETENTION = "retention deleted records before they were read; dropping the open block"
    RECREATED = "the topic was deleted and made again; starting afresh"
    TRUNCATED = (
        "the log has lost records that were read, as in an unclean election; starting afresh"
    )
    SETTINGS = "--symbol, --strip-schema-id, --per or --cap changed; starting afresh"
    CORRUPT = "a row of the checkpoint is corrupt; starting that row afresh"
    LOST = "the changelog no longer holds its checkpoint; starting afresh"

    @property
    def reason(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Log:
    """A source partition as the cluster has it now."""

    partition: Partition
    topic_id: str | None
    start: int
    end: int
    was_checkpointed: bool = False  # its changelog partition has been written to
    compacted: bool = False
    truncated: bool = False  # it has lost records that were read, however long it is now
    partitions: int = 1  # of its topic


def resume(
    settings: Settings, source: Log, rows: Mapping[bytes, bytes], counts: Counts
) -> tuple[PartitionMonitor, Rows]:
    """The monitor, and the rows that must be stored before it emits an event."""
    stored = _read(settings, source, rows)
    offset = _first_offset(settings, source)
    monitor = PartitionMonitor(
        settings,
        source.partition,
        source.topic_id,
        offset,
        counts,
        compacted=source.compacted,
        partitions=source.partitions,
    )

    def report(reset: Reset) -> None:
        counts.resets[reset.reason] += 1
        log.warning("reset of %s (%s): %s", source.partition, reset.reason, reset.value)

    fault = _fault(settings, source, stored)
    if fault:
        report(fault)
        monitor.start_era(stored.own)
    if fault or not stored.own:
        return monitor, {**monitor.checkpoint(), **dict.fromkeys([*stored.keys, *stored.judge])}

    sound = {key: row for key, row in stored.judge.items() if row}
    damaged: Rows = dict.fromkeys(sorted(stored.judge.keys() - sound.keys()))
    corrupt = monitor.restore(stored.own, stored.keys, sound) + len(damaged)
    for _ in range(corrupt):
        report(Reset.CORRUPT)
    expired = monitor.position < source.start
    if expired:
        monitor.lose_up_to(source.start)
        report(Reset.RETENTION)
        monitor.start_era(stored.own)
    return monitor, damaged | monitor.checkpoint() if corrupt or expired else {}


def _read(settings: Settings, source: Log, rows: Mapping[bytes, bytes]) -> Checkpoint:
    try:
        return checkpoint.read(source.partition.partition, rows)
    except checkpoint.TooNew as error:
        changelog = settings.changelog(source.partition.topic)
        raise StreamestError(
            f"the checkpoint of {source.partition} in {changelog!r} {error}; "
            "upgrade streamest, or use another --id"
        ) from None


def _fault(settings: Settings, source: Log, stored: Checkpoint) -> Reset | None:
    """Why the partition must start afresh. A first start is no fault."""
    if stored.is_corrupt:
        return Reset.CORRUPT
    if (row := stored.own) is None:
        return Reset.LOST if source.was_checkpointed else None
    if source.topic_id and row["topic_id"] and source.topic_id != row["topic_id"]:
        return Reset.RECREATED
    if row["settings"] != checkpoint.fingerprint(settings):
        return Reset.SETTINGS
    read_up_to = max(row["offset"], row["mark"][0] + 1 if row["mark"] else 0)
    return Reset.TRUNCATED if source.truncated or read_up_to > source.end else None


def _first_offset(settings: Settings, source: Log) -> int:
    if settings.start == "recent":
        return max(source.start, source.end - RECENT_RECORDS)
    return source.start if settings.start == "earliest" else source.end
