"""The records that a change has brought, and the header that gives their producer away."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from streamest.judge.change import Change
from streamest.judge.measures import BUSY
from streamest.judge.window import Window
from streamest.sampling.examples import Example, Header
from streamest.sketches import theta
from streamest.sketches.partitioners import NAMES, misplaced
from streamest.sketches.sample import words
from streamest.symbols.traits import names_in, traits_of

_MARKED, _UNMARKED = 0.9, 0.05  # the least of the new sort, and the most of the others
_FEWEST_NEW, _FEWEST_OTHERS = 5, 20  # examples
_SOME = 0.05  # of a change's records must be of the old sort, for the two to be compared


class Sorts(NamedTuple):
    """The examples of a change's windows. One that cannot be told is in neither."""

    new: list[Example]
    others: list[Example]

    @property
    def typical(self) -> Example | None:
        """The first record of the commonest new key."""
        counts = Counter(each.digest for each in self.new)
        return max(self.new, key=lambda each: counts[each.digest], default=None)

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
    keyed = [each for each in examples if each.symbol is not None]
    symbols = [each.symbol or b"" for each in keyed]
    is_new: Sequence[bool | None]
    if change.kind == "missing":
        keyed, is_new = list(examples), [each.symbol is None for each in examples]
    elif change.kind == "hot":
        is_new = [each.digest == hot for each in keyed]
    elif change.kind == "reshaped":
        trait = trait.removeprefix(BUSY)
        is_new = [trait in names_in(word) for word in traits_of(symbols).tolist()]
    elif change.kind == "moved":
        name = next(name for name, its in NAMES.items() if its == trait)
        placed = [(key, each.partition) for key, each in zip(symbols, keyed, strict=True)]
        is_new = misplaced(placed, [partitions])[name].tolist()
    else:
        known = theta.holds([each.sketch for each in usual], words([e.digest for e in keyed]))
        is_new = [None if each is None else not each for each in known]
        # A collapse may leave only keys that the topic already had, and then any record shows it.
        if change.kind == "collapsed" and is_new.count(True) <= is_new.count(False):
            is_new = [True] * len(keyed)
    return Sorts(
        [each for each, new in zip(keyed, is_new, strict=True) if new],
        [each for each, new in zip(keyed, is_new, strict=True) if new is False],
    )


def _header_shares(examples: Sequence[Example]) -> dict[Header, float]:
    counts = Counter(header for each in examples for header in each.headers)
    return {header: count / len(examples) for header, count in counts.items()}
