"""What a window's keys look like and where they go, and when that shifts.

The judge compares keys with keys, so it cannot see such a shift where no key ever returns.
"""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from streamest.estimators.judge import ACCEPTED_AFTER
from streamest.probe.history.examples import Example
from streamest.probe.placement import NAMES, can_tell, partitioners
from streamest.symbols.shapes import shapes_of

Shares = Mapping[str, float]

_MOST_KEYS = 300
_ENOUGH_KEYS = 50  # to tell a shift from chance
_MOVED = 0.25  # of the keys
# Of a word, or of the body after a schema's id. It has no number if it varies.
_LENGTH = re.compile(r"\{(\d+)\}|(?<=\w)\+|(?<=\+ )(?:(\d+) bytes?|bytes of varying length)")
_GROWTH = 2  # digits that serial numbers gain or lose by themselves


@dataclass(frozen=True)
class Appearance:
    keys: int = 0  # that it was told from
    shapes: Shares = field(default_factory=dict)  # the commonest first
    placement: Shares | None = None  # by partitioner. None if nothing can be said of it.

    @classmethod
    def of(cls, examples: Sequence[Example], partitions: int | None) -> "Appearance":
        """`partitions` is None where the symbol is not the key."""
        placed = list({(e.symbol, e.partition): 0 for e in examples if e.symbol is not None})
        placed = placed[:: len(placed) // _MOST_KEYS + 1]
        keys = {key for key, _ in placed}
        placement = partitioners(placed, partitions) if partitions else {}
        is_known = partitions and (can_tell(placed, partitions) or any(placement.values()))
        return cls(len(keys), dict(shapes_of(keys)), placement if is_known else None)

    @property
    def shape(self) -> str | None:
        return next(iter(self.shapes), None)

    @property
    def placed_by(self) -> list[str]:
        ranked = sorted((self.placement or {}).items(), key=lambda each: -each[1])
        return [name for name, share in ranked if share >= _MOVED / 2]

    def words(self) -> str:
        if not self.shape:
            return "no keys"
        share = self.shapes[self.shape]
        words = self.shape if share >= 0.9 else f"{self.shape} ({share:.0%} of the keys)"
        if self.placed_by:
            return f"{words}, placed by {' and '.join(NAMES[name] for name in self.placed_by)}"
        return words if self.placement is None else f"{words}, placed by no default partitioner"


def is_reshaped(before: Appearance, after: Appearance) -> bool:
    """The commonest shape has lost half of its share, to one that has doubled its own."""
    if not (before.shape and after.shape) or _are_alike(before.shape, after.shape):
        return False

    def share(shape: str, where: Appearance) -> float:
        return sum(each for other, each in where.shapes.items() if _are_alike(shape, other))

    has_fallen = 2 * share(before.shape, after) < share(before.shape, before)
    return has_fallen and 2 * share(after.shape, before) < share(after.shape, after)


def is_moved(before: Appearance, after: Appearance) -> bool:
    if before.placement is None or after.placement is None:
        return False
    difference = Counter(before.placement)
    difference.subtract(after.placement)
    return max(map(abs, difference.values()), default=0) > _MOVED


def shifts(
    windows: Sequence[Appearance], differ: Callable[[Appearance, Appearance], bool]
) -> Iterator[tuple[int, int, int, int | None]]:
    """Indexes of a window before each shift, its first two, and the first after it if it ended.

    As with the judge, it takes two windows in a row to begin and to end, and 24 to be accepted.
    """
    usual: deque[int] = deque(maxlen=3)  # the oldest is safe from a shift that began in a window
    former: tuple[int, int, int] | None = None
    odd: list[int] = []
    calm: list[int] = []
    for at in (at for at, each in enumerate(windows) if each.keys >= _ENOUGH_KEYS):
        if usual and differ(windows[usual[0]], windows[at]):
            odd, calm = [*odd, at], []
            if len(odd) == 2 and former and not differ(windows[former[0]], windows[at]):
                yield *former, odd[0]
                usual, former, odd = deque(odd, maxlen=3), None, []
            elif len(odd) == ACCEPTED_AFTER:
                yield from [(*former, None)] if former else []
                usual, former, odd = deque(odd, maxlen=3), (usual[0], odd[0], odd[1]), []
        elif len(odd) < 2 or len(calm := [*calm, at]) == 2:
            if len(odd) >= 2:
                yield usual[0], odd[0], odd[1], calm[0]
            usual.append(at)
            odd, calm = [], []
    yield from [(*former, None)] if former else []
    yield from [(usual[0], odd[0], odd[1], None)] if len(odd) >= 2 else []


def _are_alike(first: str, second: str) -> bool:
    if _LENGTH.sub("{}", first) != _LENGTH.sub("{}", second):
        return False
    lengths = (["".join(each) for each in _LENGTH.findall(shape)] for shape in (first, second))
    pairs = zip(*lengths, strict=True)
    return all(abs(int(one) - int(other)) <= _GROWTH for one, other in pairs if one and other)
