"""Members of framed keys and values, by the schemas that a registry holds."""

import logging
import threading
import time
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

from streamest.symbols.decoded import Decoder, JsonDecoder
from streamest.symbols.framing import Fields, frames_of, schema_id
from streamest.symbols.path import Path
from streamest.symbols.schemas import RegistryDown, Schema, Schemas, UnusableSchema
from streamest.symbols.skip import Skip
from streamest.symbols.unknown_ids import UnknownIds

log = logging.getLogger(__name__)

_MISS_SECONDS = 60  # then an id that did not exist is asked about again
_READY_SECONDS = 20  # how long the answer of `knows` holds
_MOST_MISSES = 100_000
_LEARN_SECONDS = 5
_FLOODED_PAUSE = 0.05  # seconds between requests that miss


class Registry:
    """Keeps each schema's decoder, and for a while each id that has none. Threads may share it."""

    def __init__(self, schemas: Schemas, clock: Callable[[], float] = time.monotonic) -> None:
        self.down: str | None = None  # why the last request failed
        self._schemas = schemas
        self._clock = clock
        self._unknown = UnknownIds(schemas.ids, clock)
        self._decoders: dict[bytes, Decoder] = {}
        self._misses: OrderedDict[bytes, tuple[Skip, float]] = OrderedDict()
        self._warned: set[bytes] = set()
        self._asking = threading.Lock()

    def knows(self, fields: Fields) -> bool:
        """Whether `members` needs no request for these fields."""
        return not self._lacking(set(frames_of(fields)), _READY_SECONDS)

    def learn(self, fields: Fields) -> None:
        """Stops after a few seconds, so that the caller can show that it is alive."""
        self._learn(frames_of(fields), 2 * _READY_SECONDS, self._clock() + _LEARN_SECONDS)

    def forget_outage(self) -> None:
        """Nothing waits for a schema any more, so no request will show that it has ended."""
        self.down = None

    def members(self, fields: Fields, path: Path) -> Fields:
        """Fields without a frame are read as plain JSON: a topic may be changing over."""
        frames = frames_of(fields)
        distinct = set(frames)
        if self._lacking(distinct, 0):
            self._learn(frames, _READY_SECONDS, float("inf"))
        if len(distinct) == 1:
            return self._members(frames[0], fields, path)
        places = defaultdict(list)
        for place, frame in enumerate(frames):
            places[frame].append(place)
        symbols = list(fields)
        for frame, group in places.items():
            found = self._members(frame, [fields[place] for place in group], path)
            for place, symbol in zip(group, found, strict=True):
                symbols[place] = symbol
        return symbols

    def document(self, field: bytes) -> Any:
        """A framed field as dicts and lists, or None. It makes no request."""
        (frame,) = frames_of([field])
        decoder = self._decoders.get(frame or b"")
        return decoder.document(field[len(frame) :]) if frame and decoder else None

    def _members(self, frame: bytes | None, fields: Fields, path: Path) -> Fields:
        if frame is None:
            return path.in_each_json(fields)
        if decoder := self._decoders.get(frame):
            start = len(frame)
            return decoder.members([each[start:] for each in cast(Sequence[bytes], fields)], path)
        skip, _ = self._misses.get(frame, (Skip.UNKNOWN_SCHEMA, 0))
        return [skip] * len(fields)

    def _lacking(self, frames: Iterable[bytes | None], margin: float) -> list[bytes]:
        """Those with no decoder, and no miss that is remembered for `margin` more seconds."""
        then = self._clock() + margin
        unread = (frame for frame in frames if frame and frame not in self._decoders)
        return [frame for frame in unread if self._misses.get(frame, (None, then))[1] <= then]

    def _learn(self, frames: Sequence[bytes | None], margin: float, deadline: float) -> None:
        counts = Counter(frames)
        with self._asking:
            try:
                for frame in self._lacking((frame for frame, _ in counts.most_common()), margin):
                    self._settle(frame, counts[frame], len(frames))
                    if self._clock() > deadline:
                        break
            except RegistryDown as error:
                self.down = str(error)
                raise

    def _settle(self, frame: bytes, records: int, batch: int) -> None:
        skip = Skip.UNKNOWN_SCHEMA
        if self._unknown.worth_asking(frame, records, batch):
            try:
                schema = self._schemas.fetch(frame)
                self.down = None
                self._unknown.note(frame, exists=schema is not None)
                if schema:
                    self._decoders[frame] = _decoder_for(schema)
                    return
            except UnusableSchema as error:
                skip, self.down = Skip.UNUSABLE_SCHEMA, None
                if frame not in self._warned:
                    self._warned.add(frame)
                    name = schema_id(frame) or frame[1:].hex()
                    log.warning("skipping the records of schema %s: %.300s", name, error)
            if self._unknown.flooded:
                time.sleep(_FLOODED_PAUSE)
        self._misses[frame] = skip, self._clock() + _MISS_SECONDS
        self._misses.move_to_end(frame)
        if len(self._misses) > _MOST_MISSES:
            self._misses.popitem(last=False)


def _decoder_for(schema: Schema) -> Decoder:
    """The libraries are an extra, so they are imported only here."""
    if schema.kind == "AVRO":
        from streamest.symbols.avro import AvroDecoder

        return AvroDecoder(schema)
    if schema.kind == "PROTOBUF":
        from streamest.symbols.protobuf import ProtobufDecoder

        return ProtobufDecoder(schema)
    if schema.kind == "JSON":
        return JsonDecoder()
    raise UnusableSchema(f"its type is {schema.kind}, and not AVRO, PROTOBUF or JSON")
