"""All that `history` does for a topic, once its offsets are known."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from streamest.kafka.cluster import Topic
from streamest.probe.budget import Budget
from streamest.probe.history.account import Episode, Facts, Frame, account
from streamest.probe.history.cutter import Cutter
from streamest.probe.history.examples import ExampleKeeper
from streamest.probe.history.survey import Surveyor
from streamest.probe.history.timeline import Span, Timeline
from streamest.probe.judging import is_rough
from streamest.probe.prober import Extents
from streamest.probe.reading import TopicReading
from streamest.probe.request import Request


@dataclass(frozen=True)
class History:
    timeline: Timeline | None = None  # None for an empty log
    frames: Sequence[Frame] = ()
    episodes: Sequence[Episode] = ()
    is_sampled: bool = False
    is_rough: bool = False
    is_of_parts: bool = False
    bytes_fetched: int = 0
    held_back: int = 0


async def recall(
    topic: Topic,
    extents: Extents,
    reading: TopicReading,
    request: Request,
    span: Span,
    factor: float,
    progress: Callable[[int, int], None],
) -> History:
    held = {partition: extent.offsets for partition, extent in extents.items()}
    held_back = sum(extent.held_back for extent in extents.values())
    if not any(held.values()):
        return History(held_back=held_back)
    (config,) = (await asyncio.to_thread(reading.cluster.configs, [topic.name])).values()
    reading.note_settings(config)
    reading.digester = examples = ExampleKeeper(request)
    budget = Budget(request.max_bytes)
    timeline = await Cutter(held, reading, examples, budget).cut(span)
    survey = await Surveyor(timeline, reading, request, budget, progress).survey(examples)
    # Without the right to see the topic's settings, only the gaps in its log can tell.
    may_be_compacted = "compact" in config.get("cleanup.policy", "compact")
    facts = Facts(topic.partition_count, request.is_of_placed_keys, may_be_compacted, factor)
    return History(
        timeline,
        *account(timeline, survey, examples, facts),
        is_sampled=any(found.sampled for found in survey.found.values()),
        is_rough=any(map(is_rough, survey.found.values())),
        is_of_parts=survey.is_of_parts,
        bytes_fetched=reading.bytes_fetched,
        held_back=held_back,
    )
