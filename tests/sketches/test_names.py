import json
import random

from streamest.sketches.busy_keys import BusyKeys
from streamest.sketches.chunks import Chunk
from streamest.sketches.hot import Hot
from streamest.symbols import digest, digest_all


def named(symbols, *wanted):
    (busy := BusyKeys()).feed(Chunk.of(symbols, digest_all(symbols)))
    hot = [Hot(f"{digest(symbol):016x}", 0.5, 0) for symbol in wanted]
    return list(map(busy.names(hot).of, hot))


def test_a_symbol_with_half_a_percent_of_a_batch_is_named():
    symbols = [b"%d" % n for n in range(1981)] + [b"hot"] * 10 + [b"warm"] * 9
    random.Random(0).shuffle(symbols)
    assert named(symbols, b"hot", b"warm") == ["hot", None]


def test_long_keys_that_differ_at_the_end_are_told_apart():
    keys = [json.dumps({"schema": "s" * 204, "payload": {"tenant_id": n}}).encode() for n in (1, 2)]
    assert len(keys[0]) == 247
    first, second = named(keys, *keys)
    assert ('"tenant_id": 1}}' in first, '"tenant_id": 2}}' in second) == (True, True)
    assert len(first) < 150


def test_binary_keys_all_print_as_hex():
    keys = [number.to_bytes(4) for number in (42, 200, 0x61626364)]
    assert named(keys, *keys) == ["hex:0000002a", "hex:000000c8", "hex:61626364"]
    assert named([b"abcd", b"hex:00"], b"abcd", b"hex:00") == ["abcd", "hex:6865783a3030"]
