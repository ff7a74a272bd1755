"""Members of framed keys and values, by the schemas that a registry holds.

A schema is kept for good. That an id is unknown is never kept: the registry is asked again for each
batch that has the id, so no record is skipped because of an answer that is older than the record.
"""

import logging
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, cast

from streamest.symbols.digests import Skip
from streamest.symbols.framing import ID_FRAME, Fields, frames_of, name_of_frame
from streamest.symbols.path import Path
from streamest.symbols.registries.decoded import Decoder
from streamest.symbols.registries.json_schema import JsonDecoder
from streamest.symbols.registries.schemas import (
    NoCompiler,
    NoSuchSchema,
    RegistryDown,
    Schemas,
    UnusableSchema,
)

log = logging.getLogger(__name__)

_FETCH_SECONDS = 5
_FLOOD = 30  # new ids in a batch, above which a listing costs less than asking about each
_ALWAYS_ASKED = 3  # the commonest ids of a flood, which can show that a listing is not whole
_IDS_A_PAGE = 10  # that a page of the listing must save us from asking about
# Junk ids slow the reader down, since to skip one without asking could lose a real record.
_REST_AFTER_MISS, _REST_AFTER_BATCH = 0.01, 0.1  # seconds
_PAST_JAVAS_INT = (2**31).to_bytes(ID_FRAME)  # no id is as high
_MOST_NAMED = 5  # unknown ids of one subject in the log


@dataclass
class Unasked:
    """The frames of one batch that the registry has yet to be asked about."""

    subject: str
    frames: list[bytes]  # the commonest is the last

    def __bool__(self) -> bool:
        return bool(self.frames)


class Registry:
    """Each subject has its own decoders, as an id means something only in the subject's context.

    Only `fetch` makes requests. Threads may share a registry.
    """

    def __init__(self, schemas: Schemas) -> None:
        self.down: str | None = None  # why the last request failed
        self._schemas = schemas
        self._decoders: dict[str, dict[bytes, Decoder | Skip]] = defaultdict(dict)
        self._named: dict[str, set[bytes]] = defaultdict(set)
        self._warned: set[tuple[str, str]] = set()
        self._asking = threading.Lock()

    def unasked(self, subject: str, fields: Fields) -> Unasked:
        known, frames = self._decoders[subject], frames_of(fields)
        new = [f for f in set(frames) if f and f not in known and not _PAST_JAVAS_INT <= f < b"\1"]
        return Unasked(subject, sorted(new, key=Counter(frames).__getitem__) if new else new)

    def fetch(self, unasked: Unasked) -> None:
        """Take frames off the list for a few seconds, so that the caller can show it is alive."""
        with self._asking:
            deadline, frames = time.monotonic() + _FETCH_SECONDS, set(unasked.frames)
            try:
                for asked in count(1):
                    self._settle(unasked.subject, unasked.frames[-1])
                    unasked.frames.pop()
                    if asked == _ALWAYS_ASKED and len(unasked.frames) > _FLOOD:
                        self._drop_unlisted(unasked)
                    if not unasked or time.monotonic() > deadline:
                        break
            except RegistryDown as error:
                self.down = str(error)
                raise
            self.down = None
            if not unasked and not frames.issubset(self._decoders[unasked.subject]):
                time.sleep(_REST_AFTER_BATCH)

    def forget_outage(self) -> None:
        """Nothing waits for a schema any more, so no request will show that it has ended."""
        self.down = None

    def members(self, subject: str, fields: Fields, path: Path) -> Fields:
        """Fields without a frame are read as plain JSON: a topic may be changing over."""
        frames = frames_of(fields)
        if len(set(frames)) == 1:
            return self._members(subject, frames[0], fields, path)
        places = defaultdict(list)
        for place, frame in enumerate(frames):
            places[frame].append(place)
        symbols = list(fields)
        for frame, group in places.items():
            of_frame = self._members(subject, frame, [fields[place] for place in group], path)
            for place, symbol in zip(group, of_frame, strict=True):
                symbols[place] = symbol
        return symbols

    def document(self, subject: str, field: bytes) -> Any:
        """A framed field as dicts and lists, or None."""
        (frame,) = frames_of([field])
        decoder = self._decoders[subject].get(frame or b"", Skip.UNKNOWN_SCHEMA)
        return None if isinstance(decoder, Skip) else decoder.document(field[len(frame or b"") :])

    def spellings(self, subject: str, path: Path) -> list[str]:
        """What the path is called in other versions, by the aliases in the schemas read so far."""
        decoders = [d for d in list(self._decoders[subject].values()) if not isinstance(d, Skip)]
        return sorted({name for decoder in decoders for name in decoder.spellings(path)})

    def warn_once(self, subject: str, words: str) -> None:
        if (subject, words) not in self._warned:
            self._warned.add((subject, words))
            log.warning("%s: %s", subject, words)

    def _members(self, subject: str, frame: bytes | None, fields: Fields, path: Path) -> Fields:
        if frame is None:
            return path.in_each_json(fields)
        decoder = self._decoders[subject].get(frame, Skip.UNKNOWN_SCHEMA)
        if isinstance(decoder, Skip):
            return [decoder] * len(fields)
        start = len(frame)
        return decoder.members([field[start:] for field in cast(Sequence[bytes], fields)], path)

    def _drop_unlisted(self, unasked: Unasked) -> None:
        """Binary data with no framing can name a new id in every record."""
        listed = self._schemas.frames(most_pages=len(unasked.frames) // _IDS_A_PAGE)
        # One that lacks an id that we have read is filtered, and proves nothing.
        if listed and listed >= {f for f in self._decoders[unasked.subject] if len(f) == ID_FRAME}:
            unasked.frames = [frame for frame in unasked.frames if frame in listed]

    def _settle(self, subject: str, frame: bytes) -> None:
        if frame in self._decoders[subject]:  # another batch has fetched it meanwhile
            return
        name = f"schema {name_of_frame(frame)}"
        try:
            self._decoders[subject][frame] = self._decoder(subject, frame)
        except UnusableSchema as error:
            self._decoders[subject][frame] = Skip.UNUSABLE_SCHEMA
            self.warn_once(subject, f"skipping the records of {name}: {error!s:.300}")
        except NoSuchSchema as error:
            if len(named := self._named[subject]) < _MOST_NAMED:
                named.add(frame)
                self.warn_once(subject, f"skipping the records of {name}: {error}")
            time.sleep(_REST_AFTER_MISS)

    def _decoder(self, subject: str, frame: bytes) -> Decoder:
        """The libraries are an extra, so they are imported only here."""
        schema = self._schemas.fetch(subject, frame)
        if schema.kind == "AVRO":
            from streamest.symbols.registries.avro import AvroDecoder

            return AvroDecoder(schema)
        if schema.kind == "JSON":
            return JsonDecoder(schema)
        if schema.kind != "PROTOBUF":
            raise UnusableSchema(f"its type is {schema.kind}, and not AVRO, PROTOBUF or JSON")
        from streamest.symbols.registries.protobuf import ProtobufDecoder

        try:
            return ProtobufDecoder(schema)
        except (NoCompiler, UnusableSchema) as with_text:
            # Some registries can compile the text themselves, and are less strict than protoc.
            try:
                return ProtobufDecoder(self._schemas.fetch(subject, frame, serialized=True))
            except (NoSuchSchema, UnusableSchema):
                raise with_text from None
