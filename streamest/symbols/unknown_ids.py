"""Which unseen schema ids are worth a request, when most of them turn out not to exist.

Binary data that is not framed can name a new id in every record. Asking about each would flood the
registry, and skipping without asking could lose a real schema's records. So once too many requests
have missed, one listing of the registry's ids answers for all of them.
"""

import logging
from collections.abc import Callable

from streamest.symbols.framing import schema_id

log = logging.getLogger(__name__)

_FREE_MISSES = 30
_MISSES_A_SECOND = 1
_LISTING_SECONDS = 60
_NEXT_IDS = 50  # a registry counts up, so a schema newer than the listing has one of these
_FIRST_IDS = (0, 100_000)  # where Confluent's registry, and Confluent Cloud's, start to count
_RECURRING, _RECURRING_SHARE = 3, 0.02  # of a batch's records


class UnknownIds:
    def __init__(self, list_ids: Callable[[], set[int] | None], clock: Callable[[], float]) -> None:
        self._list_ids = list_ids
        self._clock = clock
        self._allowance = float(_FREE_MISSES)
        self._refilled = clock()
        self._found: set[int] = set()
        self._listed: set[int] | None = None
        self._highest = 0
        self._listed_at: float | None = None

    @property
    def flooded(self) -> bool:
        now = self._clock()
        earned = (now - self._refilled) * _MISSES_A_SECOND
        self._allowance, self._refilled = min(self._allowance + earned, _FREE_MISSES), now
        return self._allowance < 1

    def worth_asking(self, frame: bytes, records: int, batch: int) -> bool:
        """So many `records` of a `batch` have this frame."""
        number = schema_id(frame)
        if number is not None and number >= 2**31:  # an id is a Java int
            return False
        if not self.flooded:
            return True
        recurs = records >= max(_RECURRING, _RECURRING_SHARE * batch)
        if number is None:
            return recurs
        self._refresh_listing()
        if self._listed:
            return number in self._listed or 0 < number - self._highest <= _NEXT_IDS
        # Without a listing, go by what real ids look like: they recur, or are near a known one.
        return recurs or any(abs(number - n) <= _NEXT_IDS for n in (*_FIRST_IDS, *self._found))

    def note(self, frame: bytes, *, exists: bool) -> None:
        if not exists:
            self._allowance = max(self._allowance - 1, 0)
        elif (number := schema_id(frame)) is not None:
            self._found.add(number)
            self._highest = max(self._highest, number)

    def _refresh_listing(self) -> None:
        if self._listed_at is not None and self._clock() < self._listed_at + _LISTING_SECONDS:
            return
        listed = self._list_ids()
        # One that lacks a schema that we have read is filtered, and proves nothing.
        self._listed = listed if listed and self._found <= listed else None
        self._highest = max(self._listed or (0,))
        if self._listed is None and self._listed_at is None:
            log.warning(
                "many records name schema ids that do not exist, and the registry does not list "
                "its ids; a rare id that is far from every known one is now skipped without asking"
            )
        self._listed_at = self._clock()
