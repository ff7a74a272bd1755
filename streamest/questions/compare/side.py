"""Reading one of the two topics whole, and then the few keys that the report shows."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from streamest.errors import Interrupted
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.questions.compare.forms import Form, form_of
from streamest.questions.options import Options
from streamest.records import Partition
from streamest.sampling.budget import Budget
from streamest.sampling.period import PeriodSearch
from streamest.sampling.read import ProgressBar, read_ranges, read_whole
from streamest.sketches.chunks import (
    Cache,
    Chunk,
    Collector,
    OffsetRange,
    offsets_in,
    partition_and_offset,
)
from streamest.sketches.count import RecordCounts
from streamest.sketches.hot import Hot
from streamest.sketches.key_set import Keys, KeySet
from streamest.sketches.names import Advice, Names
from streamest.sketches.placement import Placement, Placing
from streamest.sketches.symbol_sample import SymbolSample
from streamest.tasks import Progress


@dataclass(frozen=True)
class Side:
    topic: str
    options: Options
    partition_count: int
    counts: RecordCounts
    keys: Keys
    live: Keys  # Those are all of them, unless the symbol is the key and some are deleted.
    is_compacted: bool
    shapes: list[tuple[str, float]]
    schema_ids: list[int]
    form: Form
    placing: Placing | None  # only where the symbol is the key
    advice: str | None  # for the records that have no symbol
    bytes_fetched: int
    held_back: int  # offsets behind an open transaction
    trimmed: int  # offsets that retention removed before they could be read


async def read_side(
    fetcher: Fetcher, name: str, options: Options, stop: threading.Event, progress: Progress
) -> Side:
    selector, period, budget = options.selector, options.period, Budget(None)
    async with fetcher.topic(name, selector, options.partitions, period, stop) as log:
        counts, keys, shapes = RecordCounts(), KeySet(), SymbolSample()
        advice = Advice(selector, hides_keys=options.hides_keys)
        placement, ranges = Placement(log.topic.name, log.topic.partition_count), log.held
        if period and period.since is not None:
            ranges = await PeriodSearch(log, Cache(), budget).ranges_since(period.since)
        bar = ProgressBar(offsets_in(ranges), progress)
        collectors: list[Collector] = [counts, keys, shapes, advice, bar]
        await read_whole(
            log, ranges, budget, collectors + ([placement] if selector.is_placed_key else [])
        )
        if stop.is_set():
            raise Interrupted("interrupted; only two whole reads can show which keys are lacking")
        await log.check_topic()
        placing = placement.placing(ranges, sampled=False)
        layout = placing.layout if placing else None
        # Without the right to see the topic's settings, any gap in the log may be from compaction.
        is_compacted = (
            counts.offsets > counts.records if log.is_compacted is None else log.is_compacted
        )
        all_keys = keys.keys()
        return Side(
            name,
            options,
            log.topic.partition_count,
            counts,
            all_keys,
            all_keys.live() if selector.is_whole_key else all_keys,
            is_compacted,
            shapes.shapes(layout, hides_text=options.hides_keys),
            shapes.schema_ids(layout),
            form_of(shapes.symbols(), selector, hides_keys=options.hides_keys),
            placing,
            advice.words(),
            log.bytes_fetched,
            log.held_back,
            log.trimmed(ranges),
        )


async def names_of(
    fetcher: Fetcher, side: Side, keys: Sequence[Hot], stop: threading.Event
) -> Names:
    """A set holds only digests, so these are fetched again. Retention may have taken some since."""
    options, names = side.options, Names()
    if options.hides_keys or not keys:
        return names
    places = [partition_and_offset(key.offset) for key in keys]
    offset_ranges = [
        OffsetRange(Partition(side.topic, number), range(at, at + 1)) for number, at in places
    ]
    numbers, cache = {number for number, _ in places}, Cache(keeps_symbols=True)
    async with fetcher.topic(side.topic, options.selector, numbers, None, stop) as log:
        held = [
            offset_range
            for offset_range in offset_ranges
            if offset_range.offsets.start in log.held[offset_range.partition]
        ]
        await read_ranges(log, held, Budget(None), cache)
    for key, offset_range in zip(keys, offset_ranges, strict=True):
        chunk = Chunk.joined(cache.chunks(offset_range) or [Chunk.empty(offset_range)])
        if chunk.symbol_digests.tolist() == [int(key.digest, 16)]:
            names.add(key, chunk.raw[0])
    if side.placing and side.placing.layout:
        names.decode = side.placing.layout.read
    return names
