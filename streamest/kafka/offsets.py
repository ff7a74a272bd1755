"""Looking up offsets. One that is unknown is a `Trouble`, and never a number.

librdkafka 2.16 crashes if its own thread ends a request before `list_offsets` has returned. That
can happen when the time runs out, or when leaders that it lacked arrive. So a request gets ample
time, and goes only to a client that knows the leaders already.
"""

from collections.abc import Collection, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

from confluent_kafka import IsolationLevel, KafkaError, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from streamest.kafka.admin import SECONDS, Admin
from streamest.kafka.catalog import Catalog
from streamest.kafka.troubles import Answers, Trouble
from streamest.records import Partition


@dataclass(frozen=True)
class Extent:
    """A partition's offsets."""

    start: int
    end: int  # the last stable offset: an open transaction begins here, if there is one
    high_watermark: int

    @property
    def offsets(self) -> range:
        """Those that can be read now."""
        return range(self.start, max(self.start, self.end))

    @property
    def held_back(self) -> int:
        return max(0, self.high_watermark - self.end)


class OffsetKind(NamedTuple):
    """A kind of offset to look up."""

    spec: OffsetSpec
    isolation: IsolationLevel = IsolationLevel.READ_COMMITTED


START, END = OffsetKind(OffsetSpec.earliest()), OffsetKind(OffsetSpec.latest())
HIGH_WATERMARK = OffsetKind(OffsetSpec.latest(), IsolationLevel.READ_UNCOMMITTED)

_ASK_AGAIN = Future[Any]()
_ASK_AGAIN.set_exception(LookupError("the client has yet to hear of the topic"))


def look_up(
    admin: Admin,
    catalog: Catalog,
    partitions: Collection[Partition],
    kinds: Sequence[OffsetKind],
    seconds: float,
) -> Answers[Partition, list[int]]:
    """Each partition's offsets, in the order of `kinds`."""
    troubles: dict[Partition, Trouble] = {}
    first_attempt = True

    def request(
        client: AdminClient, wanted: set[tuple[Partition, int]], limit: float
    ) -> dict[tuple[Partition, int], Future[Any]]:
        nonlocal first_attempt
        cached = first_attempt and all(catalog.is_known_to(client, p.topic) for p in partitions)
        leaders = catalog.leaders({p for p, _ in wanted}, limit, cached=cached)
        first_attempt = False
        troubles.update(leaders.failed)
        # A request for each leader: librdkafka answers none of a request before all of it.
        requests: dict[tuple[int, int], list[Partition]] = {}
        futures: dict[tuple[Partition, int], Future[Any]] = {}
        for p, kind in wanted:
            if p in leaders.found and catalog.is_known_to(client, p.topic):
                requests.setdefault((kind, leaders.found[p]), []).append(p)
            elif p in leaders.found:
                futures[p, kind] = _ASK_AGAIN
        timeout = max(limit, SECONDS)  # `ask` keeps to the deadline by itself.
        for (kind, _), led in sorted(requests.items()):
            spec, isolation = kinds[kind]
            asked = {TopicPartition(*p): spec for p in led}
            sent = client.list_offsets(asked, isolation_level=isolation, request_timeout=timeout)
            futures |= {(Partition(p.topic, p.partition), kind): f for p, f in sent.items()}
        return futures

    wanted = {(p, kind) for p in partitions for kind in range(len(kinds))}
    # A leader may not have heard of a new topic yet. The next attempt asks whether it exists.
    results = admin.ask(request, wanted, seconds, passing={KafkaError.UNKNOWN_TOPIC_OR_PART})
    answers: Answers[Partition, list[int]] = Answers()
    for p in partitions:
        own = [results.get((p, kind)) for kind in range(len(kinds))]
        if errors := [result for result in own if isinstance(result, KafkaError)]:
            answers.failed[p] = Trouble.of(errors[0])
        elif None in own:
            answers.failed[p] = troubles.get(p, Trouble.NO_ANSWER)
        else:
            answers.found[p] = [result.offset for result in own if result]
    return answers
