"""Why a record can have no symbol."""

from enum import Enum


class Skip(Enum):
    """Why a record has no symbol. The lower-case name is the `reason` label; the value, advice."""

    NULL = "the symbol is null; try another --symbol: key, value, header:NAME or json:PATH"
    MISSING = "the header or JSON path is not there; check the name in --symbol"
    UNDECODABLE = (
        "the value is not UTF-8 JSON; try --symbol value, "
        "or --strip-schema-id if it has Schema Registry framing"
    )
    UNFRAMED = "there is no Schema Registry prefix; try without --strip-schema-id"
    NO_KEY = "the record has no key; try --per partition"
    MAX_KEYS = "there are more keys than places; raise --max-keys or try --per partition"

    @property
    def reason(self) -> str:
        return self.name.lower()
