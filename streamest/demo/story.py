"""Says what the figures did, and why. It sees only the worker's events, and not the script."""

from statistics import median
from typing import Any, NamedTuple

from streamest.text import rounded

Event = dict[str, Any]

_FALL = 4  # as in the collapse alert
_FIRST_WINDOWS = 4  # which give the usual population


class Note(NamedTuple):
    pages: bool
    text: str


def notes(estimates: list[Event], windows: list[Event]) -> list[Note]:
    """Later events add notes, and never change the earlier ones."""
    first, later = windows[:_FIRST_WINDOWS], windows[_FIRST_WINDOWS:]
    if not later or not estimates:
        return []
    usual = median(window["population"] or window["population_low"] for window in first)
    found: dict[bool, Note] = {}
    was_low = False
    for window in later:
        is_low = (window["population_high"] or usual) < usual / _FALL
        if is_low and was_low:
            text = (
                f"The population fell to {rounded(window['population'])}, and stayed there for"
                " two windows. The ids really have collapsed."
            )
            found.setdefault(True, Note(True, text))
        elif not is_low and window["population"] and (n_hat := _fallen(estimates, window)):
            text = (
                f"N̂ fell to {rounded(n_hat)}, but the population held at"
                f" {rounded(window['population'])}. N̂ waits for the first repeat, which is now a"
                " retry. The population counts only repeats that are far apart."
            )
            found.setdefault(False, Note(False, text))
        was_low = is_low
    return list(found.values())


def _fallen(estimates: list[Event], window: Event) -> int | None:
    """N̂, if it was already far below its first value when this window began."""
    before = [each["n_hat"] for each in estimates if each["last_offset"] < window["first_offset"]]
    return before[-1] if before and before[-1] < before[0] / _FALL else None
