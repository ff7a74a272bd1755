"""A peer's arguments, and how it reports to the benchmark."""

import sys
import time

BROKERS, TOPIC, GROUP, RECORDS = *sys.argv[1:4], int(sys.argv[4])


class Stopwatch:
    """Runs from the first record to the last."""

    def __init__(self):
        self._records = 0

    def count(self, records=1):
        if not self._records:
            self._started = time.perf_counter()
        self._records += records
        if self._records >= RECORDS:
            print("rate", self._records / (time.perf_counter() - self._started), flush=True)
            sys.stdin.read()  # stay, so that the benchmark can read this process's counters
