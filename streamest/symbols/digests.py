"""From a symbol to its 64-bit digest."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar, cast

import numpy as np
from xxhash import xxh3_64_intdigest as digest

from streamest.sketches.sample import Words
from streamest.symbols.skip import Skip

__all__ = ["digest", "digest_all", "digests_of"]

T = TypeVar("T")


def digests_of(
    symbols: Sequence[bytes | Skip | None], records: Sequence[T], skipped: Counter[Skip]
) -> tuple[Words, Sequence[T]]:
    """The symbols' digests, and the records that they belong to. The rest count in `skipped`."""
    try:
        return digest_all(cast(Sequence[bytes], symbols)), records
    except TypeError:  # cheaper than checking every symbol of every clean batch
        pass
    present, kept = [], []
    for symbol, record in zip(symbols, records, strict=True):
        if isinstance(symbol, bytes):
            present.append(symbol)
            kept.append(record)
        else:
            skipped[symbol or Skip.NULL] += 1
    return digest_all(present), kept


def digest_all(symbols: Sequence[bytes]) -> Words:
    return np.fromiter(map(digest, symbols), np.uint64, len(symbols))
