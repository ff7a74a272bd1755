"""Every checkpoint format that was ever written still opens.

The files in checkpoints/ are frozen: never write one again. For a new format,
`python -m tests.daemons.partition.test_formats` adds its file.
"""

import json
import lzma
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from streamest.daemons.partition import checkpoint
from streamest.symbols import Selector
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
    assert bench.monitor.mark == (fresh.monitor.mark if number >= 3 else None)
    kinds = {"estimate"} if number == 1 else {"estimate", "window"}
    ours, expected = ([e for e in each.run() if e.type in kinds] for each in (bench, fresh))
    assert ours == expected
    assert {event.type for event in ours if event.first_offset < SAVED_AT} == kinds


def test_a_large_checkpoint_of_the_released_version_opens_whole():
    """It has a closed window, and an open one whose sketch has grown its registers.

    The file also has what that version showed after opening it, and the events that it then gave.
    """
    released = json.loads(lzma.decompress((FROZEN / "format-2-large.json.xz").read_bytes()))
    records = [
        FakeRecord(at, None, b"%d" % (at**2 % 100_003), START + 300_000 * ((at + 29_000) // 30_000))
        for at in range(32_000)
    ]
    settings = replace(PER_PARTITION, blocks=1, cap=1000, window=300)
    bench = Bench(settings, records, {b"0": bytes.fromhex(released["row"])})
    assert not bench.counts.resets

    def as_released(figures):
        fields = json.loads(json.dumps(asdict(figures)))
        return {name: value for name, value in fields.items() if "population" not in name}

    closed = bench.monitor.reading().window.profile
    assert as_released(closed) == released["closed"]
    assert closed.population is closed.population_low is closed.population_high is None
    events = bench.run()
    assert list(map(as_released, events)) == released["events"]
    (window,) = [event for event in events if event.type == "window"]
    assert window.first_offset < 7500 < window.last_offset
    assert window in Bench(settings, records).run()


@pytest.mark.parametrize(
    ("symbol", "strip_schema_id", "stored"),
    [
        ("key", False, "key"),
        ("key", True, "key unframed"),
        ("value", False, "value"),
        ("header:value:a", False, "header:value:a"),
        ("value:a", True, "json:a unframed"),
        ("value:a.0.b", False, "json:a.0.b"),
    ],
)
def test_the_fingerprint_keeps_its_released_spelling(symbol, strip_schema_id, stored):
    selector = replace(Selector.parse(symbol), strip_schema_id=strip_schema_id)
    fingerprint = checkpoint.fingerprint(replace(PER_PARTITION, symbol=selector))
    assert fingerprint == f"symbol={stored} per=partition cap=3"


if __name__ == "__main__":
    tables = {}
    for per, settings in SETTINGS.items():
        bench = Bench(settings, RECORDS)
        bench.run(SAVED_AT)
        tables[per] = {key.decode(): row.hex() for key, row in bench.monitor.checkpoint().items()}
    with (FROZEN / f"format-{checkpoint.FORMAT}.json").open("x") as file:
        print(json.dumps(tables, indent=1), file=file)
