"""The results of the Python API, which are frozen views of what `--json` prints."""

from dataclasses import FrozenInstanceError
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from streamest.sketches.bounded import Bounded

F = TypeVar("F")

# The JSON leaves these fields out while they are None.
_OPTIONAL = {"owner", "reading", "share_low", "share_high", "stray_tombstones"}


class Fields(SimpleNamespace):
    """An object of the JSON, with its fields as attributes."""

    def __setattr__(self, name: str, _: object) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints, as a new dict of plain values."""
        known = ((n, v) for n, v in vars(self).items() if v is not None or n not in _OPTIONAL)
        return {name: _plain(value) for name, value in known}


class Report(Fields, Generic[F]):
    """The text of the commands comes from the `findings`, which may change in any release."""

    __slots__ = ("findings",)
    if TYPE_CHECKING:
        findings: F

    def __init__(self, findings: F | None = None, /, **fields: Any) -> None:
        super().__init__(**fields)
        object.__setattr__(self, "findings", findings)


def with_bounds(name: str, count: Bounded | None) -> dict[str, Any]:
    value, low, high = count or Bounded()
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _plain(value: Any) -> Any:
    if isinstance(value, Fields):
        return value.to_json()
    if isinstance(value, dict):
        return dict(value)
    return list(map(_plain, value)) if isinstance(value, tuple) else value
