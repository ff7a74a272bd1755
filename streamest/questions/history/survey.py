"""The history of many topics within one budget.

Every topic gets a cheap look, at half the usual number of windows. A topic that this does not
settle gets another with more bytes, for as long as the budget lasts: first those that seem odd, and
then those that could not be judged.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate

from streamest.errors import InputError
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.requests import SHORT_FETCH, FetchRequest
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.questions.history.history import History, history_of
from streamest.questions.options import HistoryOptions
from streamest.sampling.budget import Budget
from streamest.sampling.choice import Choice
from streamest.sampling.timeline import DAY, FEWEST_SHOWN
from streamest.sampling.topics import ManyTopics
from streamest.sampling.total import TotalBudget
from streamest.sampling.window_reader import TooFewBytes, bytes_needed
from streamest.sketches.chunks import Cache, OffsetRange, offsets_in
from streamest.tasks import Progress

_LEAST_TOTAL, _TOTAL_FOR_A_TOPIC = 1_000_000_000, 50_000_000  # without --max-total-bytes
_FIRST_LOOK, _CLOSE_LOOK = 6_500_000, 40_000_000  # bytes
_FIRST_PORTION = 0.5  # of the total
_MORE = 2  # times the bytes of a topic's last look, for another to be worth it
_ENDS = 4  # partitions, each of which costs three batches before its windows are known


async def survey(
    fetcher: Fetcher,
    choice: Choice,
    options_for: Callable[[str], HistoryOptions],
    max_total_bytes: int | None,
    stop: threading.Event,
    progress: Progress,
) -> dict[str, History | Unreadable]:
    unsettled: dict[str, History] = {}
    topics = ManyTopics[History](
        fetcher, choice, stop, lambda done, total: progress(done - len(unsettled), total)
    )

    async def look(name: str, allowance: float) -> int:
        asked, earlier = options_for(name), unsettled.pop(name, None)
        spent = earlier.bytes_fetched if earlier else 0
        is_close = bool(earlier and (earlier.changes or earlier.odd or earlier.is_refused))
        wanted = _next_look(earlier) if earlier else _FIRST_LOOK
        wanted = max(_CLOSE_LOOK, _MORE * wanted) if is_close else wanted
        options = replace(asked, max_bytes=asked.max_bytes - spent).within(allowance)
        options = _of_one_day(replace(options, max_bytes=min(options.max_bytes, wanted)), is_close)

        async def work(log: Log) -> History | None:
            history = await _look(log, options)
            history = _better(earlier, history) if earlier else history
            history = replace(history, bytes_fetched=spent + log.bytes_fetched)
            is_larger = not earlier or options.max_bytes > earlier.options.max_bytes
            can_grow = _next_look(history) <= asked.max_bytes - history.bytes_fetched
            if is_larger and can_grow and not _is_settled(history) and not log.is_stopped:
                unsettled[name] = history
            return None if log.is_stopped else history

        return await topics.read(name, options.selector, options.partitions, None, work)

    sizes = await topics.sizes(are_needed=True)
    total = TotalBudget(max_total_bytes or max(_LEAST_TOTAL, _TOTAL_FOR_A_TOPIC * len(sizes)))
    await total.share_out(sizes, look, _FIRST_PORTION)
    while not stop.is_set() and (next_looks := _affordable(unsettled, total.left)):
        await total.share_out(next_looks, look)
    return topics.finished()


def _is_settled(history: History) -> bool:
    """A change in a coarse look is dated only roughly, and may be a fault of its small samples."""
    return not (history.lacks_bytes or history.odd or (history.changes and history.is_coarse))


def _next_look(history: History) -> int:
    """The fewest bytes with which another look could tell more."""
    needed = history.bytes_needed if history.is_refused else 0
    return max(_MORE * int(history.options.max_bytes), needed)


def _affordable(unsettled: Mapping[str, History], left: float) -> dict[str, int]:
    """The topics to look at next, with the bytes that each needs. The odd ones come first."""
    needs = {
        name: need for name, history in unsettled.items() if (need := _next_look(history)) <= left
    }
    odd = [name for name in needs if unsettled[name].changes or unsettled[name].odd]
    ranked = sorted(odd or needs, key=lambda name: (needs[name], name))
    totals = accumulate(needs[name] for name in ranked)
    return {name: needs[name] for name, total in zip(ranked, totals, strict=True) if total <= left}


def _better(first: History, second: History) -> History:
    """The second look has the last word, unless it had fewer records in a window to go by."""
    if second.lacks_bytes and second.records_read <= first.records_read:
        return replace(first, options=second.options, bytes_needed=second.bytes_needed)
    if second.records_read >= first.records_read:
        return second
    missed = [
        earlier
        for earlier in first.changes
        if earlier.is_confirmed and not any(later.overlaps(earlier) for later in second.changes)
    ]
    return replace(
        second, changes=sorted([*second.changes, *missed], key=lambda change: change.start)
    )


def _of_one_day(options: HistoryOptions, is_close: bool) -> HistoryOptions:
    """All topics are of the same day, even one whose log ended long ago."""
    span = options.span
    since = min(span.now, span.until or span.now) - DAY if span.since is None else span.since
    windows = FEWEST_SHOWN if is_close else FEWEST_SHOWN // 2
    return replace(options, span=replace(span, since=since, fewest_windows=windows))


async def _look(log: Log, options: HistoryOptions) -> History:
    try:
        await _refuse_large_batches(log, options)
        left = replace(options, max_bytes=options.max_bytes - log.bytes_fetched)
        return replace(await history_of(log, left, lambda _done, _total: None), options=options)
    except TooFewBytes as refusal:
        return History(log.topic.name, options, bytes_needed=refusal.needed, is_refused=True)
    except InputError as error:  # The flags do not suit this topic, but may suit the others.
        raise Unreadable(str(error), Trouble.TOO_LARGE) from None


async def _refuse_large_batches(log: Log, options: HistoryOptions) -> None:
    """Refuse a topic whose batches are too large for the budget, before searching it by time."""
    if not offsets_in(log.held):
        return
    partition, budget = max(log.held, key=lambda p: len(log.held[p])), Budget(options.max_bytes)
    look = FetchRequest(OffsetRange(partition, log.held[partition]), SHORT_FETCH, alone=True)
    for _ in range(2):  # One fetch alone can be charged for far more than its batch.
        if not (step := budget.affordable([(look, 0)])):
            raise TooFewBytes(bytes_needed(budget, _FIRST_LOOK))
        costs = await budget.spend(log, step, [Cache()])
        windows = 2 * options.span.fewest_windows * costs.bytes
        search = 3 * (1 + min(len(log.held), _ENDS)) * costs.bytes
        needed = search + min(windows, 2 * offsets_in(log.held) * costs.per_offset)
        if not costs.is_large_batch or needed <= budget.left:
            return
    raise TooFewBytes(bytes_needed(budget, needed))
