"""From a partition's stored rows to its monitor, and every reason not to trust those rows."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from streamest.errors import StreamestError
from streamest.partition import checkpoint
from streamest.partition.checkpoint import Rows, State
from streamest.partition.events import Origin
from streamest.partition.monitor import Counts, PartitionMonitor
from streamest.partition.settings import Settings
from streamest.records import Partition
from streamest.symbols import digest

log = logging.getLogger(__name__)

RECENT_RECORDS = 1_000_000


class Reset(Enum):
    """The lower-case name is the `reason` label of `streamest_resets_total`."""

    RETENTION = "retention deleted records before they were read; dropping the open block"
    RECREATED = "the topic was deleted and made again; starting afresh"
    TRUNCATED = "the log now ends before the checkpoint; starting afresh"
    SETTINGS = "--symbol, --strip-schema-id, --per or --cap changed; starting afresh"
    CORRUPT = "a row of the checkpoint is corrupt; starting that row afresh"
    LOST = "the changelog no longer holds its checkpoint; starting afresh"


@dataclass(frozen=True)
class Log:
    """A source partition as the cluster has it now."""

    partition: Partition
    topic_id: str | None
    start: int
    end: int
    was_checkpointed: bool = False  # its changelog partition has been written to


def resume(
    settings: Settings, source: Log, rows: Mapping[bytes, bytes], counts: Counts
) -> tuple[PartitionMonitor, Rows]:
    """The monitor, and the rows that must be stored before it emits an event."""
    states = {key: _decode(settings, source, row) for key, row in rows.items()}
    own = checkpoint.row_key(source.partition.partition)
    state = states.pop(own, None)
    if state is None:
        fault = Reset.CORRUPT if own in rows else Reset.LOST if source.was_checkpointed else None
    else:
        fault = _mismatch(settings, source, state)

    if state is None or fault:
        offset = _first_offset(settings, source)
        monitor = PartitionMonitor(
            settings, Origin(source.partition), source.topic_id, offset, counts
        )
        if fault:
            _report(monitor, fault)
            _start_era(monitor, state)
        return monitor, {**monitor.checkpoint(), **dict.fromkeys(states)}

    origin = Origin(source.partition, state["era"])
    monitor = PartitionMonitor(settings, origin, source.topic_id, state["offset"], counts)
    monitor.series.load(state["series"])
    if monitor.windows:
        monitor.windows.load(state.get("windows"))
    corrupt = 0
    if monitor.keys:
        corrupt = monitor.keys.load(state["keys"], states)
        monitor.position = monitor.keys.first_unread(monitor.offset)
    for _ in range(corrupt):
        _report(monitor, Reset.CORRUPT)
    expired = monitor.position < source.start
    if expired and settings.every and not monitor.series.splitter.symbols:
        # Between measurements, these records were going to be passed over anyway.
        counts.passed_over += source.start - monitor.position
        monitor.skip_to(source.start)
    elif expired:
        _report(monitor, Reset.RETENTION)
        monitor.skip_to(source.start)
        _start_era(monitor, state)
    return monitor, monitor.checkpoint() if corrupt or expired else {}


def _decode(settings: Settings, source: Log, row: bytes) -> State | None:
    try:
        return checkpoint.decode(row)
    except checkpoint.Corrupt:
        return None
    except checkpoint.TooNew as error:
        changelog = settings.changelog(source.partition.topic)
        raise StreamestError(
            f"the checkpoint of {source.partition} in {changelog!r} {error}; "
            "upgrade streamest, or use another --id"
        ) from None


def _mismatch(settings: Settings, source: Log, state: State) -> Reset | None:
    if source.topic_id and state["topic_id"] and source.topic_id != state["topic_id"]:
        return Reset.RECREATED
    if state["settings"] != settings.fingerprint:
        return Reset.SETTINGS
    return Reset.TRUNCATED if state["offset"] > source.end else None


def _first_offset(settings: Settings, source: Log) -> int:
    if settings.start == "recent":
        return max(source.start, source.end - RECENT_RECORDS)
    return source.start if settings.start == "earliest" else source.end


def _report(monitor: PartitionMonitor, reset: Reset) -> None:
    reason = reset.name.lower()
    monitor.counts.resets[reason] += 1
    log.warning("reset of %s (%s): %s", monitor.origin.partition, reason, reset.value)


def _start_era(monitor: PartitionMonitor, before: State | None) -> None:
    """Named after its circumstances, so that two workers that see one reset agree on the name."""
    past = before and (before["era"], before["offset"])
    facts = past, monitor.topic_id, monitor.settings.fingerprint, monitor.position
    era = digest(repr(facts).encode())
    monitor.origin = Origin(monitor.origin.partition, f"{era >> 32:08x}")
