"""Many topics at once, so that a slow or broken one holds up no other."""

import asyncio
import logging
import threading
import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from streamest.errors import InputError, StreamestError
from streamest.kafka.cluster import Cluster, Extent, Topic
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.probe.fetching.consumers import ConsumerPool, Tuning
from streamest.probe.fetching.digester import Digester
from streamest.probe.fetching.fetcher import TopicFetcher
from streamest.probe.findings import Failure, Findings, Ranges, Reason
from streamest.probe.request import Request
from streamest.probe.topic.examine import examine
from streamest.probe.topic.visit import Progress
from streamest.records import Partition
from streamest.symbols import RegistryDown

log = logging.getLogger(__name__)

Extents = Mapping[Partition, Extent]
Scope = Callable[[Topic, Extents], Ranges | None]
"""Which offsets of a topic to look at, or None to leave the topic alone."""
Report = Callable[[str, Findings | Failure], None]

_AT_ONCE, _AT_ONCE_IN_FULL = 8, 2
_CONSUMERS_ALONE = 4  # for a single topic, whose time goes on round trips
_QUICK_SECONDS, _PATIENT_SECONDS = 2, 20
_NAMED_PARTITIONS = 3
_REASONS: dict[Trouble, Reason] = {Trouble.MISSING: "missing", Trouble.DENIED: "denied"}


def everything(_: Topic, extents: Extents) -> Ranges:
    return {partition: extent.offsets for partition, extent in extents.items()}


class Prober:
    def __init__(
        self,
        cluster: Cluster,
        request: Request,
        interrupted: threading.Event,
        tuning: Tuning | None = None,
    ) -> None:
        self._cluster = cluster
        self._request = request
        self._interrupted = interrupted
        self._pool = ConsumerPool(cluster, tuning or {})
        self._looking_up: set[str] = set()
        self._turns = asyncio.Semaphore(_AT_ONCE_IN_FULL if request.full else _AT_ONCE)

    async def probe(
        self,
        names: Collection[str],
        report: Report,
        scope: Scope = everything,
        progress: Progress = lambda _done, _total: None,
    ) -> None:
        """Report each topic as soon as it is done. After Ctrl-C, no more topics are begun.

        A topic whose offsets an earlier call is still waiting for is left to that call.
        """
        consumers = _CONSUMERS_ALONE if len(names) == 1 else 1

        async def visit(topic: Topic, extents: Extents) -> None:
            ranges = scope(topic, extents)
            if ranges is not None and (found := await self._visit(ranges, consumers, progress)):
                if isinstance(found, Findings):
                    found = replace(found, held_back=sum(e.held_back for e in extents.values()))
                report(topic.name, found)

        async def attempt(names: Collection[str], seconds: float) -> None:
            names = set(names) - self._looking_up
            self._looking_up |= names
            ready, failed = await asyncio.to_thread(self._look_up, names, seconds)
            self._looking_up -= names
            work = [visit(*each) for each in ready]
            late = [name for name, failure in failed.items() if failure.reason == "unavailable"]
            if late and seconds < _PATIENT_SECONDS and not self._interrupted.is_set():
                work.insert(0, attempt(late, _PATIENT_SECONDS))
                failed = {name: failed[name] for name in failed.keys() - late}
            for name, failure in failed.items():
                report(name, failure)
            await asyncio.gather(*work)

        try:
            await attempt(names, _QUICK_SECONDS if len(names) > 1 else _PATIENT_SECONDS)
        finally:
            self._pool.close_idle(0)

    def _look_up(
        self, names: Collection[str], seconds: float
    ) -> tuple[list[tuple[Topic, Extents]], dict[str, Failure]]:
        try:
            topics = self._cluster.topics(names, seconds)
            partitions = [p for topic in topics.found.values() for p in topic.partitions]
            extents = self._cluster.extents(partitions, seconds)
        except Unavailable as error:
            return [], dict.fromkeys(names, Failure("unavailable", str(error)))
        failed = {}
        for name, trouble in topics.failed.items():
            words = (
                self._cluster.no_such(name)
                if trouble is Trouble.MISSING
                else str(trouble.about(name))
            )
            failed[name] = Failure(_REASONS.get(trouble, "unavailable"), words)
        ready: list[tuple[Topic, Extents]] = []
        for name, topic in topics.found.items():
            if troubles := {p: extents.failed[p] for p in topic.partitions if p in extents.failed}:
                failed[name] = _failure_of(troubles)
            else:
                ready.append((topic, {p: extents.found[p] for p in topic.partitions}))
        # The large ones take the most round trips, so they start first.
        ready.sort(key=lambda each: -sum(len(extent.offsets) for extent in each[1].values()))
        return ready, failed

    async def _visit(
        self, ranges: Ranges, consumers: int, progress: Progress
    ) -> Findings | Failure | None:
        await self._turns.acquire()
        has_turn = True

        def give_up_turn() -> None:
            nonlocal has_turn
            if has_turn:
                has_turn = False
                self._turns.release()

        request, cluster = self._request, self._cluster
        digester = Digester(request)
        fetcher = TopicFetcher(
            cluster,
            self._pool,
            digester,
            max_bytes=request.max_bytes,
            interrupted=self._interrupted,
            on_slow=give_up_turn,
        )
        try:
            if self._interrupted.is_set():
                return None
            return await examine(
                cluster, fetcher, digester, ranges, request, consumers=consumers, progress=progress
            )
        except InputError:
            raise  # a bad client property is not the topic's fault
        except StreamestError as error:
            return Failure(_reason_of(error), str(error), fetcher.spent)
        except Exception as error:  # or one odd topic would end the watch over all of them
            words = f"an unexpected {type(error).__name__}"  # its text may quote a record
            where = "".join(traceback.format_tb(error.__traceback__)).rstrip()
            log.error("%s while reading %r:\n%s", words, next(iter(ranges)).topic, where)
            return Failure("unreadable", words, fetcher.spent)
        finally:
            fetcher.close()
            give_up_turn()


def _failure_of(troubles: Mapping[Partition, Trouble]) -> Failure:
    named = [str(trouble.about(p)) for p, trouble in list(troubles.items())[:_NAMED_PARTITIONS]]
    if more := len(troubles) - len(named):
        named.append(f"{more:,} more cannot be read either")
    return Failure(_REASONS.get(next(iter(troubles.values())), "unavailable"), "; ".join(named))


def _reason_of(error: StreamestError) -> Reason:
    if isinstance(error, Unavailable | RegistryDown):
        return "unavailable"
    denied = isinstance(error, Unreadable) and error.trouble is Trouble.DENIED
    return "denied" if denied else "unreadable"
