"""A change of the keys, and the news of its beginning and its end."""

from typing import Literal, NamedTuple

CountKind = Literal["collapsed", "exploded", "replaced"]
ShareKind = Literal["missing", "reshaped", "moved", "hot"]
Kind = CountKind | ShareKind
Verdict = Kind | Literal["normal"] | None  # None for a window that is not judged
State = Literal["began", "recovered", "accepted"]

# All of these count windows.
IN_A_ROW = 2  # odd ones begin a change, and normal ones end it
FEWEST_WINDOWS = 8  # before the first verdict
ACCEPTED_AFTER = 24
DAY = 288  # with the default of 5 minutes
WEEK = 7 * DAY


class Evidence(NamedTuple):
    """Why a share is odd."""

    trait: str  # or a partitioner in words, or the kind itself
    share: float
    peak: float  # the most that it had been before


class Change(NamedTuple):
    kind: Kind
    start: int | None  # of its first window
    evidence: Evidence | None = None  # from its last odd window, if the kind is one of a share


class News(NamedTuple):
    state: State
    change: Change
    is_excused: bool = False  # It is routine, and does not page.
