"""What the records of a change look like, and what tells the new sort from the old."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from streamest.arrays import words
from streamest.judge.change import Change
from streamest.judge.measures import BUSY
from streamest.judge.window import Window
from streamest.sampling.examples import Example, Header
from streamest.sketches import theta
from streamest.sketches.partitioners import NAMES, can_tell, misplaced, partitioners
from streamest.symbols.shapes import shapes_of
from streamest.symbols.traits import names_in, traits_of

Shares = Mapping[str, float]

_MOST_KEYS = 300
_NAMED = 0.125  # of the keys, for a partitioner to be named

_MARKED, _UNMARKED = 0.9, 0.05  # the least of the new sort, and the most of the others
_FEWEST_NEW, _FEWEST_OTHERS = 5, 20  # examples
_SOME = 0.05  # of a change's records must be of the old sort, for the two to be compared


@dataclass(frozen=True)
class Appearance:
    shapes: Shares  # the commonest first
    placement: Shares | None  # by partitioner. None if nothing can be said of it.

    @classmethod
    def of(
        cls, examples: Sequence[Example], partitions: int | None, hides_text: bool
    ) -> "Appearance":
        """`partitions` is None where the symbol is not the key."""
        placed = list(
            {
                (example.symbol, example.partition): 0
                for example in examples
                if example.symbol is not None
            }
        )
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
        ranked = sorted((self.placement or {}).items(), key=lambda pair: -pair[1])
        return [name for name, share in ranked if share >= _NAMED]

    def words(self) -> str:
        if not self.shape:
            return "no keys"
        share = self.shapes[self.shape]
        words = self.shape if share >= 0.9 else f"{self.shape} ({share:.0%} of the keys)"
        if self.placed_by:
            return f"{words}, placed by {' and '.join(NAMES[name] for name in self.placed_by)}"
        return words if self.placement is None else f"{words}, placed by no default partitioner"


class Sorts(NamedTuple):
    """The examples of a change's windows. One that cannot be told is in neither."""

    new: list[Example]
    others: list[Example]

    @property
    def typical(self) -> Example | None:
        """The first record of the commonest new key."""
        counts = Counter(example.digest for example in self.new)
        return max(self.new, key=lambda example: counts[example.digest], default=None)

    def header(self, before: Sequence[Example]) -> Header | None:
        """Where nearly all records are of the new sort, those from `before` are the others."""
        has_others = len(self.others) >= max(_FEWEST_OTHERS, _SOME * len(self.new))
        others = self.others if has_others else before
        if len(self.new) < _FEWEST_NEW or len(others) < _FEWEST_OTHERS:
            return None
        ours, theirs = _header_shares(self.new), _header_shares(others)
        marks = (h for h in ours if ours[h] >= _MARKED and theirs.get(h, 0) <= _UNMARKED)
        return max(marks, key=lambda header: ours[header] - theirs.get(header, 0), default=None)


def sorts_of(
    change: Change,
    examples: Sequence[Example],
    usual: Sequence[Window],
    hot: int | None,
    partitions: int,
) -> Sorts:
    """`usual` has windows from before the change, and `hot` is the digest of its busiest key."""
    trait = change.evidence.trait if change.evidence else ""
    keyed = [example for example in examples if example.symbol is not None]
    symbols = [example.symbol or b"" for example in keyed]
    is_new: Sequence[bool | None]
    if change.kind == "missing":
        keyed, is_new = list(examples), [example.symbol is None for example in examples]
    elif change.kind == "hot":
        is_new = [example.digest == hot for example in keyed]
    elif change.kind == "reshaped":
        trait = trait.removeprefix(BUSY)
        is_new = [trait in names_in(word) for word in traits_of(symbols).tolist()]
    elif change.kind == "moved":
        name = next(name for name, words in NAMES.items() if words == trait)
        placed = [(key, example.partition) for key, example in zip(symbols, keyed, strict=True)]
        is_new = misplaced(placed, [partitions])[name].tolist()
    else:
        known = theta.holds(
            [window.sketch for window in usual], words([example.digest for example in keyed])
        )
        is_new = [None if is_known is None else not is_known for is_known in known]
        # A collapse may leave only keys that the topic already had, and then any record shows it.
        if change.kind == "collapsed" and is_new.count(True) <= is_new.count(False):
            is_new = [True] * len(keyed)
    return Sorts(
        [example for example, new in zip(keyed, is_new, strict=True) if new],
        [example for example, new in zip(keyed, is_new, strict=True) if new is False],
    )


def _header_shares(examples: Sequence[Example]) -> dict[Header, float]:
    counts = Counter(header for example in examples for header in example.headers)
    return {header: count / len(examples) for header, count in counts.items()}
