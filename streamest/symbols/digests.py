"""From a symbol to its 64-bit digest, or to the reason why a record has none."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import TypeVar, cast

import numpy as np
from xxhash import xxh3_64_intdigest as digest

from streamest.arrays import Words

__all__ = ["digest", "digest_all", "digests_of"]

T = TypeVar("T")


class Skip(Enum):
    """Why a record has no symbol. The lower-case name is the `reason` label; the value, advice."""

    NULL = "the symbol is null; try another --symbol: key, value, header:NAME or value:PATH"
    MISSING = "the header or the path is not there; check the name in --symbol"
    UNDECODABLE = "the bytes are not JSON, or do not fit their schema; try --symbol with no path"
    UNKNOWN_SCHEMA = "the registry has no schema with that id; check that the producer uses it"
    UNUSABLE_SCHEMA = "the registry's schema cannot be read; the log says why, once for each schema"
    UNFRAMED = "there is no Schema Registry prefix; try without --strip-schema-id"
    NO_KEY = "the record has no key; try --per partition"
    MAX_KEYS = "there are more keys than places; raise --max-keys or try --per partition"
    ENCRYPTED = (
        "a rule of the schema encrypts that member, so equal values have different bytes; "
        "count a member that is not encrypted"
    )

    @property
    def reason(self) -> str:
        return self.name.lower()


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
