"""Why a record can have no symbol."""

from enum import Enum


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
