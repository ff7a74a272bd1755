"""Telling the operator about skipped records and wrong timestamps, without flooding the log."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from streamest.daemons.partition.monitor import Counts
from streamest.daemons.partition.settings import Settings
from streamest.records import Partition, Record
from streamest.symbols import Selector, Skip
from streamest.symbols.advice import advise
from streamest.timestamps import Unit

log = logging.getLogger(__name__)

_QUIET_SECONDS = 60
_EXAMPLES, _EXAMPLE_BYTES = 50, 2_000_000  # kept for up to a minute


class SkipLog:
    """For one topic: at most one line a minute on skips, and one for each wrong unit of time."""

    def __init__(
        self,
        topic: str,
        clock: Callable[[], float] = time.monotonic,
        selector: Selector = Settings.symbol,
    ) -> None:
        self._topic = topic
        self._selector = selector
        self._clock = clock
        self._quiet_until = clock()
        self._symbols = 0
        self._skipped: Counter[Skip] = Counter()
        self._examples: Sequence[Record] = ()
        self._named_units: set[Unit] = set()

    def note_examples(self, records: Sequence[Record]) -> None:
        """Most of these were skipped. The next line looks at some for its advice."""
        most = min(_EXAMPLES, _EXAMPLE_BYTES // (1 + len(records[0].value() or b"")))
        if (wanted := most - len(self._examples)) > 0:
            self._examples = [*self._examples, *records[:wanted]]

    def note_units(self, units: Iterable[Unit]) -> None:
        for unit in sorted(set(units) - self._named_units):
            self._named_units.add(unit)
            log.warning(
                "records of %r have timestamps in %s, where Kafka expects milliseconds; streamest "
                "converts them, but mend the producer, because retention goes by them too",
                self._topic,
                unit,
            )

    def update(self, counts: Mapping[Partition, Counts]) -> None:
        if self._clock() < self._quiet_until:
            return
        ours = [seen for partition, seen in counts.items() if partition.topic == self._topic]
        symbols = sum(seen.symbols for seen in ours)
        skipped = sum((seen.skipped for seen in ours if seen.skipped), Counter[Skip]())
        if new := skipped - self._skipped:
            records = symbols - self._symbols + new.total()
            line = f"skipped {new.total():,} of {records:,} records of {self._topic!r} ("
            line += ", ".join(f"{skip.reason}: {count:,}" for skip, count in new.most_common())
            commonest = new.most_common(1)[0][0]
            advice = f": {self._advice(commonest)}" if 2 * new.total() > records else ""
            log.warning("%s)%s", line, advice)
            self._quiet_until = self._clock() + _QUIET_SECONDS
        self._symbols, self._skipped, self._examples = symbols, skipped, ()

    def _advice(self, commonest: Skip) -> str:
        if commonest in (Skip.NO_KEY, Skip.MAX_KEYS):  # no other selector would help
            return str(commonest.value)
        return advise(self._selector, self._examples) or commonest.value
