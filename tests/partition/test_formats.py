"""Every checkpoint format that was ever written still opens.

The files in checkpoints/ are frozen: never write one again. For a new format,
`python -m tests.partition.test_formats` adds its file.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from streamest.partition import checkpoint
from tests.support.monitors import PER_KEY, PER_PARTITION, Bench
from tests.support.streams import START, FakeRecord

FROZEN = Path(__file__).with_name("checkpoints")
SAVED_AT = 333
RECORDS = [
    FakeRecord(at, b"k%d" % (at % 2), b"%d" % (at**3 % 1009 % 60), START + 10 * at)
    for at in range(900)
]
SETTINGS = {each.per: replace(each, cap=12) for each in (PER_PARTITION, PER_KEY)}


@pytest.mark.parametrize("per", SETTINGS)
@pytest.mark.parametrize("number", range(1, checkpoint.FORMAT + 1))
def test_a_frozen_checkpoint_continues_in_mid_block(number, per):
    rows = json.loads((FROZEN / f"format-{number}.json").read_text())[per]
    table = {key.encode(): bytes.fromhex(row) for key, row in rows.items()}
    assert {row[8] for row in table.values()} == {number}
    bench, fresh = Bench(SETTINGS[per], RECORDS, table), Bench(SETTINGS[per], RECORDS)
    fresh.run(SAVED_AT)
    assert bench.monitor.position == SAVED_AT
    assert not bench.counts.resets
    kinds = {"estimate"} if number == 1 else {"estimate", "window"}
    ours, expected = ([e for e in each.run() if e.type in kinds] for each in (bench, fresh))
    assert ours == expected
    assert {event.type for event in ours if event.first_offset < SAVED_AT} == kinds


if __name__ == "__main__":
    tables = {}
    for per, settings in SETTINGS.items():
        bench = Bench(settings, RECORDS)
        bench.run(SAVED_AT)
        tables[per] = {key.decode(): row.hex() for key, row in bench.monitor.checkpoint().items()}
    with (FROZEN / f"format-{checkpoint.FORMAT}.json").open("x") as file:
        print(json.dumps(tables, indent=1), file=file)
