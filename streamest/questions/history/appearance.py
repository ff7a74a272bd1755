"""What some records' keys look like, and where they go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from streamest.sampling.examples import Example
from streamest.sketches.partitioners import NAMES, can_tell, partitioners
from streamest.symbols.shapes import shapes_of

Shares = Mapping[str, float]

_MOST_KEYS = 300
_NAMED = 0.125  # of the keys, for a partitioner to be named


@dataclass(frozen=True)
class Appearance:
    shapes: Shares  # the commonest first
    placement: Shares | None  # by partitioner. None if nothing can be said of it.

    @classmethod
    def of(
        cls, examples: Sequence[Example], partitions: int | None, hides_text: bool
    ) -> "Appearance":
        """`partitions` is None where the symbol is not the key."""
        placed = list({(e.symbol, e.partition): 0 for e in examples if e.symbol is not None})
        placed = placed[:: len(placed) // _MOST_KEYS + 1]
        placement = partitioners(placed, partitions) if partitions else {}
        is_known = partitions and (can_tell(placed, partitions) or any(placement.values()))
        shapes = shapes_of({key for key, _ in placed}, hides_text=hides_text)
        return cls(dict(shapes), placement if is_known else None)

    @property
    def shape(self) -> str | None:
        return next(iter(self.shapes), None)

    @property
    def placed_by(self) -> list[str]:
        ranked = sorted((self.placement or {}).items(), key=lambda each: -each[1])
        return [name for name, share in ranked if share >= _NAMED]

    def words(self) -> str:
        if not self.shape:
            return "no keys"
        share = self.shapes[self.shape]
        words = self.shape if share >= 0.9 else f"{self.shape} ({share:.0%} of the keys)"
        if self.placed_by:
            return f"{words}, placed by {' and '.join(NAMES[name] for name in self.placed_by)}"
        return words if self.placement is None else f"{words}, placed by no default partitioner"
