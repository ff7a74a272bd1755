"""What the rows of a checkpoint hold. The names are stored, so changing one is a new format."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypedDict

from streamest.nhat.measurement import SplitterState
from streamest.sketches.profiler import ProfilerState

# The most bytes that each of these takes.
ROW_BYTES = 2_000  # a row without its digests
DIGEST_BYTES = 8
KEY_ENTRY_BYTES = 48
UNDECIDED_BYTES = 36  # a record that the clock has not placed

Fields = dict[str, Any]  # of a dataclass, by their names


class SeriesState(TypedDict):
    key: str | None
    splitter: SplitterState
    first_offset: int | None
    last: Fields | None  # the last `EstimateEvent`, by the published names of its fields


class KeyEntry(NamedTuple):
    """A key in its partition's row. It is stored as a list."""

    name: int  # the key's digest
    since: int  # the offset at which it got its place
    seen: int  # the offset of its last record
    time: int  # and that record's timestamp
    resume: int  # the first offset of its open measurement


class KeyRow(TypedDict):
    fed: int  # the offset of the last record in `series`
    series: SeriesState


class ClockState(TypedDict):
    size: int
    start: int | None
    on_time: int
    adrift: int  # strays
    past: int  # old strays
    past_from: int  # the time of the first


class GatheredState(TypedDict):
    """`Gathered` says what these mean."""

    records: int
    digests: bytes
    first_offset: int
    start: int | None
    traits: bytes
    spots: tuple[int, bytes]


class WindowsState(TypedDict):
    clock: ClockState
    profiler: ProfilerState
    records: Sequence[int]  # how many the open window has, and their first and last offsets
    offsets: Sequence[int]  # the first and last of those that have a symbol
    gathered: GatheredState
    # The symbols' digests, and then each record's traits, time and offset. The traits are None for
    # a record without a symbol, and 0 if they are unknown.
    undecided: Sequence[Sequence[Any]]
    closed: Fields | None  # the `Profile` of the last closed window
    closed_end: int | None
    closed_last_offset: int


class ViewState(TypedDict):
    """For the gauges alone. No event depends on it."""

    arrived_at: int | None  # when the newest symbol was read, by the wall clock
    heard_at: int | None  # and the newest record of any kind
    emptied_at: int | None  # the offset of the newest symbol at the last long silence


class SketchRow(TypedDict):
    sketch: bytes


class PartitionRow(TypedDict):
    settings: str  # a fingerprint
    topic_id: str | None
    era: str
    offset: int  # the state covers every record before this one
    mark: Sequence[int] | None  # the furthest record read: its offset and its leader epoch
    series: SeriesState
    keys: Sequence[Sequence[int]] | None  # each is a `KeyEntry`
    windows: WindowsState | None
    view: ViewState | None


class MarkRow(TypedDict):
    """How far the events have got, which may be minutes past the partition's row.

    If the log loses records in between, a replay would give their events' ids a second content.
    """

    topic_id: str | None
    era: str
    mark: Sequence[int]
