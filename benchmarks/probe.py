"""`streamest probe` as a whole process."""

import json
import statistics
import time

from benchmarks.rig import RUNS, Source
from benchmarks.tables import print_table, print_targets
from tests.support.worker import streamest


def probe(rig):
    def median(records, *flags, runs):
        arguments = "probe", rig.topic(Source(records=records)), "--brokers", rig.kafka.address
        found = []
        for _ in range(runs):
            started = time.perf_counter()
            output = streamest(*arguments, "--json", *flags, timeout=900).stdout
            found.append(json.loads(output) | {"seconds": time.perf_counter() - started})
        fields = "seconds", "records_read", "bytes_fetched", "effective"
        most = max(each["records_read"] for each in found)
        return *(statistics.median(each[field] for each in found) for field in fields), most

    small, large = (median(records, runs=2 * RUNS + 1) for records in (2_000_000, 20_000_000))
    full = median(20_000_000, "--full", runs=1)
    rows = {"2 million": small, "20 million": large, "20 million, `--full`": full}
    print_table(
        ["records over 10⁶ keys", "seconds", "records read", "MB fetched", "effective"],
        [
            [name, f"{seconds:.2f}", f"{read:,}", f"{fetched / 1e6:,.0f}", f"{effective:,.0f}"]
            for name, (seconds, read, fetched, effective, _) in rows.items()
        ],
    )
    print_targets(
        ("most records read in any run on 20 million", large[-1], "≤", 40_000),
        ("time of `--full` / sampled", full[0] / large[0], "≥", 10),
        ("time on 20 million / on 2 million", large[0] / small[0], "≤", 1.5),
    )
