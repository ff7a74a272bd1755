"""From the judge's rulings to the changes that a report lists. It does no I/O."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple, get_args

from streamest.judge import change as judge
from streamest.judge.change import CountKind, Evidence, Kind, ShareKind
from streamest.judge.counts import USUAL_WINDOWS
from streamest.judge.judge import Ruling
from streamest.judge.measures import BUSY
from streamest.judge.window import Window
from streamest.questions.history.culprit import Appearance, sorts_of
from streamest.sampling.examples import Example, Examples
from streamest.sketches.chunks import Ranges, partition_and_offset
from streamest.sketches.hot import Hot
from streamest.sketches.names import Names
from streamest.symbols.readings import name_of, quoted_text

if TYPE_CHECKING:
    from streamest.questions.history.oddities import OddStretch
    from streamest.questions.history.skew import Skew

_NEAR = 2  # windows, between two signs of one event
_HANDFUL, _FALLING = 10, 0.9  # keys that a fall must lose, and what its first window keeps
_SEARCHED = 24  # of a change's windows, for records of the new sort
_KINDS = *get_args(CountKind), *get_args(ShareKind)
_first = attrgetter("first")
_CLEAREST = "missing", "hot", "reshaped", "moved"  # at telling the new sort from the old


@dataclass(frozen=True)
class Facts:
    """Of the topic, the request and the reading."""

    partitions: int
    is_key: bool  # the symbol is the very bytes that partitioners hash and compaction compares
    may_be_compacted: bool
    factor: float
    is_sampled: bool
    is_of_parts: bool
    hides_keys: bool = False


@dataclass(frozen=True)
class Side:
    distinct: int  # among the records read, if only parts of the windows were
    no_symbol: float
    appearance: Appearance
    key: str | None  # an example, unless the keys are hidden


class NamedKey(NamedTuple):
    hot: Hot  # its share is of all the records
    names: Names


@dataclass(frozen=True)
class Change:
    kinds: dict[Kind, Evidence | None]  # that began together
    start: int
    end: int | None  # None if the keys have not gone back
    is_confirmed: bool  # or else only the last window that was judged is odd
    is_excused: bool  # It is routine, and would not have paged.
    before: Side
    after: Side
    example: tuple[int, int] | None  # the partition and offset of a record of the new sort
    header: tuple[str, str | None] | None  # that marks those records. Its value may be hidden.
    hot: NamedKey | None
    is_sampled: bool
    is_of_parts: bool  # The counts are of the same small part of each window.

    @property
    def kind(self) -> Kind:
        return next(iter(self.kinds))

    def overlaps(self, other: "Change | OddStretch | Skew") -> bool:
        return self.start <= (other.end or math.inf) and other.start <= (self.end or math.inf)


class Fall(NamedTuple):
    """Most keys stopped at once, and so did their records. That is no change of the keys."""

    start: int
    before: int  # keys
    after: int


@dataclass(frozen=True)
class Judged:
    """A window as the judge had it, which may be several slow ones."""

    start: int
    end: int
    ranges: Ranges
    read: int  # records
    window: Window
    busiest: Hot | None
    ruling: Ruling


@dataclass
class _Sign:
    """One kind of a change. Its ends are indexes of the judged windows."""

    change: judge.Change
    first: int
    is_confirmed: bool = True
    is_excused: bool = False
    stop: int | None = None

    def is_beside(self, earlier: "_Sign") -> bool:
        return self.first <= earlier.first + _NEAR and (
            earlier.stop is None or self.first < earlier.stop
        )


def changes_in(judged: Sequence[Judged], examples: Examples, facts: Facts) -> list[Change]:
    events: list[list[_Sign]] = []
    waiting = sorted(_signs(judged), key=_first)
    while waiting:
        together = [sign for sign in waiting if sign.is_beside(waiting[0])]
        waiting = [sign for sign in waiting if sign not in together]
        events.append([sign for sign in together if sign.is_confirmed] or together)
        if (stop := _ending_sign(events[-1]).stop) is not None:
            rests = (sign for sign in events[-1] if (sign.stop or len(judged)) > stop + _NEAR)
            rest = [replace(sign, first=stop) for sign in rests if sign.change.kind != "replaced"]
            waiting = sorted([*waiting, *rest], key=_first)
    changes: list[Change] = []
    starts = [window.start for window in judged]
    for change in (_described(event, judged, examples, facts) for event in events):
        just_before = starts[: starts.index(change.start) + 1][-_NEAR:]
        if changes and change.kind == "replaced" and changes[-1].end in just_before:
            # The count is back, but the keys are not.
            kinds = changes[-1].kinds | change.kinds
            changes[-1] = replace(changes[-1], kinds=kinds, end=change.end)
        else:
            changes.append(change)
    return changes


def falls_in(judged: Sequence[Judged], factor: float) -> Iterator[Fall]:
    """A fall takes one window, which may have both sorts, and must last for two more."""
    at = 0
    while len(four := judged[at : at + 4]) == 4:
        before, _, *after = (judged_window.window.distinct for judged_window in four)
        usual = min(before, four[2].ruling.usual_distinct or 0)
        is_normal = all(window.ruling.verdict == "normal" for window in four)
        if is_fall := is_normal and max(after) < min(usual / factor, usual - _HANDFUL):
            first = next(later for later in four[1:] if later.window.distinct < _FALLING * usual)
            yield Fall(first.start, round(usual), round(after[0]))
        at += 3 if is_fall else 1


def _rank(change: judge.Change) -> tuple[bool, int]:
    """The spelling of one busy key says less than that the key is hot."""
    is_of_one_key = bool(change.evidence and change.evidence.trait.startswith(BUSY))
    return is_of_one_key, _KINDS.index(change.kind)


def _ending_sign(signs: Sequence[_Sign]) -> _Sign:
    """The sign whose end is that of the change. What outlasts it is another change.

    Keys that come and go by themselves never return, so `replaced` may never end.
    """
    return min(signs, key=lambda sign: (sign.change.kind == "replaced", _rank(sign.change)))


def _signs(judged: Sequence[Judged]) -> list[_Sign]:
    index = {window.start: at for at, window in enumerate(judged)}
    signs: dict[tuple[Kind, int | None], _Sign] = {}
    for at, window in enumerate(judged):
        for state, change, is_excused in window.ruling.news:
            if state == "began":
                signs[change.kind, change.start] = _Sign(
                    change, index[change.start or 0], is_excused=is_excused
                )
            elif state == "recovered":
                signs[change.kind, change.start].stop = at - 1
    last = next((window.ruling for window in reversed(judged) if window.ruling.verdict), Ruling())
    suspects = (_Sign(odd, index[odd.start or 0], is_confirmed=False) for odd in last.suspected)
    return [*signs.values(), *suspects]


def _described(
    signs: Sequence[_Sign],
    judged: Sequence[Judged],
    examples: Examples,
    facts: Facts,
) -> Change:
    def within(windows: Sequence[Judged]) -> list[Example]:
        return [example for window in windows for example in examples.within(window.ranges)]

    def side(
        of: Window, distinct: float, some: Sequence[Example], typical: Sequence[Example]
    ) -> Side:
        looks = Appearance.of(some, facts.partitions if facts.is_key else None, facts.hides_keys)
        keys = Counter(e.symbol for e in typical if e.symbol is not None and not facts.hides_keys)
        key = next((quoted_text(symbol) for symbol, _ in keys.most_common(1)), None)
        return Side(round(distinct), 1 - of.symbols / max(1, of.records), looks, key)

    def settled(sign: _Sign) -> Judged:
        return judged[sign.first + sign.is_confirmed]

    def as_it_was(sign: _Sign) -> _Sign:
        """With the evidence of the window that the report describes."""
        ruling = settled(sign).ruling
        known = {change[:2]: change for change in (*ruling.changes, *ruling.accepted)}
        return replace(sign, change=known.get(sign.change[:2], sign.change))

    by_kind = {sign.change.kind: as_it_was(sign) for sign in signs}
    kinds = sorted(by_kind, key=lambda kind: _rank(by_kind[kind].change))
    main = by_kind[kinds[0]]
    stop = _ending_sign(signs).stop
    first = min(sign.first for sign in signs)
    earlier = judged[max(0, first - _NEAR - USUAL_WINDOWS) : max(1, first - 1)]

    clearest = next((by_kind[kind] for kind in _CLEAREST if kind in by_kind), main)
    last = min(clearest.stop or len(judged), stop or len(judged))
    during = judged[clearest.first + clearest.is_confirmed : last]
    # A change begins and ends within a window, where its producer has written both sorts.
    during = during[: max(1, len(during) - (stop is not None))][:_SEARCHED]
    busiest = settled(by_kind["hot"]).busiest if "hot" in by_kind else None
    digest = int(busiest.digest, 16) if busiest else None
    usual = [old_window.window for old_window in earlier]
    sorts = sorts_of(clearest.change, within(during), usual, digest, facts.partitions)
    typical, hot = sorts.typical, None
    example = (typical.partition, typical.offset) if typical else None
    if busiest:
        hot_keys = (e.symbol for e in within(during) if e.digest == digest and e.symbol is not None)
        known = {} if facts.hides_keys else {int(busiest.digest, 16): key for key in hot_keys}
        hot = NamedKey(busiest, Names(known))
        example = example or partition_and_offset(busiest.offset)

    before, after, old = earlier[-1].window, settled(main), within(earlier[-1:])
    header = sorts.header(within(earlier))
    is_partial = clearest.change.kind in ("reshaped", "moved") and sorts.new
    return Change(
        kinds={kind: by_kind[kind].change.evidence for kind in kinds},
        start=judged[first].start,
        end=None if stop is None else judged[stop].start,
        is_confirmed=main.is_confirmed,
        is_excused=all(sign.is_excused for sign in signs),
        before=side(before, after.ruling.usual_distinct or before.distinct, old, old),
        after=side(
            after.window,
            after.window.distinct,
            sorts.new if is_partial else within([after]),
            sorts.new,
        ),
        example=example,
        header=(header[0], None if facts.hides_keys else name_of(header[1])) if header else None,
        hot=hot,
        is_sampled=facts.is_sampled,
        is_of_parts=facts.is_of_parts,
    )
