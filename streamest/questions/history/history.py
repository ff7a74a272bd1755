"""The steps of `history`: cut the log into windows, read them, and have them judged."""

import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

from streamest.judge.window import FEWEST_RECORDS
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.kafka.fetch.log import Log
from streamest.kafka.troubles import Unavailable
from streamest.questions.history.changes import Change, Facts, Fall
from streamest.questions.history.oddities import OddStretch
from streamest.questions.history.skew import Skew, skews_in
from streamest.questions.history.verdicts import JudgedWindow, Unjudged, judge_windows
from streamest.questions.notes import Notes, those_that_apply
from streamest.questions.options import HistoryOptions
from streamest.sampling.budget import Budget
from streamest.sampling.edges import EdgeSearch
from streamest.sampling.examples import Examples
from streamest.sampling.timeline import FEWEST_SHOWN, HOUR, MINUTE, Timeline
from streamest.sampling.window_reader import TooFewBytes, WindowReader
from streamest.sampling.windows import is_small_sample
from streamest.sketches.chunks import offsets_in
from streamest.sketches.count import RecordCounts
from streamest.sketches.names import Advice
from streamest.tasks import Progress

_MOST = 0.5  # of the records
_FEWEST_READ = 250  # records of a window that is not read whole, to say that it has no change
_TO_DATE = 4  # times as many
_SILENT = 15 * MINUTE  # A shorter pause at the end is not worth a word.
_ALWAYS_SILENT = 3 * HOUR  # however long the windows are


@dataclass(frozen=True)
class History:
    topic: str
    options: HistoryOptions
    timeline: Timeline | None = None  # None for an empty log
    windows: Sequence[JudgedWindow] = ()
    changes: Sequence[Change] = ()
    turns_over: bool = False
    unexplained: Sequence[OddStretch] = ()  # These seem odd, and are in no change.
    falls: Sequence[Fall] = ()
    records_read: float = 0  # of a typical window
    is_sampled: bool = False
    is_small_sample: bool = False
    is_of_parts: bool = False
    bytes_needed: int = 0  # about what it takes to read some of every window
    bytes_fetched: int = 0
    held_back: int = 0
    no_symbol: float = 0  # the share of the records that were fetched
    advice: str | None = None  # if that is most of them
    is_refused: bool = False  # for lack of bytes, among many topics

    @property
    def is_coarse(self) -> bool:
        """Its windows are longer than usual, or too little of each was read to date a change."""
        span = self.options.span
        is_long = not span.window and span.fewest_windows < FEWEST_SHOWN
        return is_long or (self._has_little_read and self.records_read < _TO_DATE * _FEWEST_READ)

    @property
    def odd(self) -> list[OddStretch]:
        """Where the judge may have missed a change. One odd window of the usual length is none."""
        if self.is_coarse:
            return [*self.unexplained]
        if not (self._has_little_read and self.timeline):
            return []
        return [
            stretch
            for stretch in self.unexplained
            if stretch.end - stretch.start > self.timeline.length
        ]

    @property
    def skews(self) -> list[Skew]:
        """Those that no change explains."""
        skews = skews_in(self.windows)
        return [skew for skew in skews if not any(change.overlaps(skew) for change in self.changes)]

    @property
    def lacks_bytes(self) -> bool:
        """Some windows were not read, or too little of each."""
        is_unread = any(window.unjudged is Unjudged.NOT_READ for window in self.windows)
        is_thin = self._has_little_read and self.records_read < _FEWEST_READ
        return self.is_refused or is_unread or is_thin

    @property
    def _has_little_read(self) -> bool:
        return self.is_small_sample or self.is_of_parts

    @property
    def unjudged(self) -> str | None:
        """Why no window has a verdict, or None if any has."""
        if any(window.verdict for window in self.windows):
            return None
        if self.lacks_bytes:
            return "too_few_bytes"
        reasons = Counter(window.unjudged for window in self.windows if window.records)
        if self.no_symbol > _MOST:
            return Unjudged.FEW_SYMBOLS.name.lower()
        why = max(reasons, key=reasons.__getitem__, default=None)
        return why.name.lower() if why else "no_records"

    @property
    def attention(self) -> Notes:
        """What fails `--check`: a change, or anything that could hide one."""
        lacks_symbol = self.no_symbol > _MOST and not self.options.selector.is_placed_key
        is_unjudged = (self.unjudged or self.blind_spot) and not (self.lacks_bytes or lacks_symbol)
        reasons = {
            "change": self.changes and "its keys changed",
            "odd": self.odd and "it seemed odd",
            "skewed": self.skews and "one partition got most of the records",
            "too_few_bytes": self.lacks_bytes and "too few bytes to judge it",
            "no_symbol": lacks_symbol and "most records lack the symbol",
            "silent": self.silence and "its records have stopped",
            "unjudged": is_unjudged and "it could not be judged up to the end",
        }
        return those_that_apply(reasons)

    @property
    def silence(self) -> range | None:
        """The end of the time that was asked for, if that has long had no record."""
        last = next((window for window in reversed(self.windows) if window.records), None)
        if not last:
            return None
        newest = (self.timeline and self.timeline.newest) or last.end
        return self._long_tail(min(last.end, newest + -newest % MINUTE), last.end - last.start)

    @property
    def blind_spot(self) -> range | None:
        """The end of the time that was asked for, if its records have long had no verdict."""
        judged = [window for window in self.windows if window.verdict]
        if not judged or not any(
            window.records for window in self.windows if window.start >= judged[-1].end
        ):
            return None
        rate = sum(window.records for window in judged) / (judged[-1].end - judged[0].start)
        pace = max(judged[-1].end - judged[-1].start, round(FEWEST_RECORDS / rate))
        tail = self._long_tail(judged[-1].end, pace)
        return tail if tail and len(tail) >= 2 * pace else None

    def _long_tail(self, start: int, window: int) -> range | None:
        span = self.options.span
        tail = range(start, span.now if span.until is None else min(span.now, span.until))
        return tail if len(tail) >= min(max(_SILENT, 2 * window), _ALWAYS_SILENT) else None


async def history(
    fetcher: Fetcher, name: str, options: HistoryOptions, stop: threading.Event, progress: Progress
) -> History:
    async with fetcher.topic(name, options.selector, options.partitions, stop=stop) as log:
        try:
            return await history_of(log, options, progress)
        except TooFewBytes as refusal:
            raise TooFewBytes(refusal.needed, options.byte_flag) from None


async def history_of(log: Log, options: HistoryOptions, progress: Progress) -> History:
    if not offsets_in(log.held):
        return History(log.topic.name, options, held_back=log.held_back)
    budget, examples = Budget(options.max_bytes), Examples(options.selector)
    counts, advice = RecordCounts(), Advice(options.selector, hides_keys=options.hides_keys)
    log.collectors += examples, counts, advice
    timeline = await EdgeSearch(log, examples, budget).timeline(options.span)
    read = await WindowReader(log, timeline, budget, options.seed, progress).read(examples)
    await log.check_topic()
    starts = {partition: gap.stop for partition, gap in log.gaps.items()}
    with suppress(Unavailable):  # Then we know only of the losses that a fetch has met.
        starts = starts if log.is_stopped else await log.starts(timeline.edges)
    timeline = timeline.after_retention(starts)

    # Without the right to see the topic's settings, only the gaps in its log can tell.
    may_be_compacted = log.is_compacted is not False
    is_key = options.selector.is_placed_key
    is_sampled = any(findings.sampled for findings in read.findings.values())
    topic = log.topic.partition_count, is_key, may_be_compacted
    facts = Facts(*topic, options.factor, is_sampled, read.is_of_parts, options.hides_keys)
    return History(
        log.topic.name,
        options,
        timeline,
        *judge_windows(timeline, read, examples, facts),
        records_read=median(
            [read.findings[window].counts.records for window in read.windows] or [0]
        ),
        is_sampled=is_sampled,
        is_small_sample=any(map(is_small_sample, read.findings.values())),
        is_of_parts=read.is_of_parts,
        bytes_needed=read.bytes_needed,
        bytes_fetched=log.bytes_fetched,
        held_back=log.held_back,
        no_symbol=counts.skipped.total() / max(1, counts.records),
        advice=advice.words() if counts.mostly_lack_symbols else None,
    )
