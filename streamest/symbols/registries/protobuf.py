"""Protobuf bodies, read by message classes that are built from the registry's descriptors."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, cast

from confluent_kafka.schema_registry.confluent import meta_pb2
from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor_pb2 import FieldOptions
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from streamest.symbols.digests import Skip
from streamest.symbols.path import Path, follow, spell_plain
from streamest.symbols.registries.decoded import LONGEST_BODY, decimal, symbol_of
from streamest.symbols.registries.encryption import Branch
from streamest.symbols.registries.protoc import files_of
from streamest.symbols.registries.schemas import Schema, UnusableSchema

_DEEPEST_INDEX = 32
_LONGEST_NAME = 126  # bytes, so that each length takes one
_LOWEST_TAG = 8  # a message starts with no lower byte, as there is no field 0
_DYNAMIC = {f"google.protobuf.{name}" for name in ("Struct", "Value", "ListValue")}


class ProtobufDecoder:
    def __init__(self, schema: Schema) -> None:
        self._pool = descriptor_pool.DescriptorPool()
        self._classes: dict[tuple[int, ...], type[Message]] = {}
        self._encryption = schema.encryption
        self._covered: dict[tuple[str, ...], bool] = {}
        try:
            *imported, self._file = files_of(schema)
            for file in *imported, self._file:
                self._pool.Add(file)
        except (DecodeError, ImportError, TypeError, ValueError) as error:
            raise UnusableSchema(f"it is not a valid Protobuf descriptor: {error}") from None
        # In place of indexes, Apicurio writes a length and a message whose field 1 is the name.
        self._by_name: dict[bytes, tuple[int, ...]] = {
            bytes([len(name) + 2, 0x0A, len(name)]) + name: (index,)
            for index, message in enumerate(self._file.message_type)
            if len(name := message.name.encode()) < _LONGEST_NAME
        }

    def members(self, bodies: Sequence[bytes], path: Path) -> Sequence[bytes | Skip]:
        return self._plain_members(bodies, path) or [self._member(body, path) for body in bodies]

    def document(self, body: bytes) -> Any:
        try:
            return _plain(self._read(body))
        except (ValueError, RecursionError):
            return None

    def spellings(self, path: Path) -> Sequence[str]:
        return ()

    def _plain_members(self, bodies: Sequence[bytes], path: Path) -> list[bytes | Skip] | None:
        """The usual batch: one message type, and a string or an integer at the path."""
        with suppress(DecodeError, ValueError):
            kind, start = self._kind(bodies[0])
            alike = {body[:start] for body in bodies} == {bodies[0][:start]}
            if not alike or max(map(len, bodies)) > LONGEST_BODY:
                return None
            if not _is_scalar(kind.DESCRIPTOR, path.steps) or self._is_encrypted(kind, path):
                return None
            messages = map(kind.FromString, [body[start:] for body in bodies])
            values = list(map(attrgetter(".".join(path.steps)), messages))
            if symbols := spell_plain(values):
                # Only the slow way tells a field that is not set from one that is 0 or empty.
                return [
                    symbol if value else self._member(body, path)
                    for symbol, value, body in zip(symbols, values, bodies, strict=True)
                ]
        return None

    def _member(self, body: bytes, path: Path) -> bytes | Skip:
        if self._encryption.everything:
            return Skip.ENCRYPTED
        try:
            message = self._read(body)
        except ValueError:
            return Skip.UNDECODABLE
        if self._is_encrypted(type(message), path):
            return Skip.ENCRYPTED
        return symbol_of(lambda _: _follow(message, path.steps), body)

    def _is_encrypted(self, kind: type[Message], path: Path) -> bool:
        if not self._encryption:
            return False
        if (asked := (kind.DESCRIPTOR.full_name, *path.steps)) not in self._covered:
            self._covered[asked] = self._encryption.covers(kind.DESCRIPTOR, _branches, path.steps)
        return self._covered[asked]

    def _read(self, body: bytes) -> Message:
        if not 0 < len(body) <= LONGEST_BODY:
            raise ValueError("empty or too long")
        try:
            try:
                kind, start = self._kind(body)
                return kind.FromString(body[start:])
            except ValueError:
                if body[0] < _LOWEST_TAG:
                    raise
            # Node's producers write no indexes. Nothing then says that this is the file's first
            # message, so it may have no field which that message lacks.
            message = self._class((0,)).FromString(body)
        except DecodeError as error:
            raise ValueError("not of this schema") from error
        if len(UnknownFieldSet(message)):
            raise ValueError("not the first message")
        return message

    def _kind(self, body: bytes) -> tuple[type[Message], int]:
        """Which message the body holds, and where that starts."""
        if body and (indexes := self._by_name.get(body[: body[0] + 1])):
            return self._class(indexes), body[0] + 1
        indexes, start = _indexes(body)
        return self._class(indexes), start

    def _class(self, indexes: tuple[int, ...]) -> type[Message]:
        """[1, 0] is the first message inside the file's second."""
        if indexes not in self._classes:
            names, choices = [self._file.package], self._file.message_type
            for index in indexes:
                if not 0 <= index < len(choices):
                    raise ValueError("the schema has no such message")
                names.append(choices[index].name)
                choices = choices[index].nested_type
            descriptor = self._pool.FindMessageTypeByName(".".join(filter(None, names)))
            self._classes[indexes] = message_factory.GetMessageClass(descriptor)
        return self._classes[indexes]


def _indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """Which message of the file this is, and where it starts. A count of 0 stands for [0]."""
    count, start = _zigzag(body, 0)
    if not 0 <= count <= _DEEPEST_INDEX:
        raise ValueError("not a list of message indexes")
    indexes = []
    for _ in range(count):
        index, start = _zigzag(body, start)
        indexes.append(index)
    return tuple(indexes) or (0,), start


def _zigzag(body: bytes, start: int) -> tuple[int, int]:
    number = 0
    for place, byte in enumerate(body[start : start + 5]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number >> 1 ^ -(number & 1), start + place + 1
    raise ValueError("not a varint")


def _branches(node: Any) -> Iterator[Branch]:
    """A node is a message's descriptor, a list of one for a repeated field, or None."""
    if isinstance(node, list):
        yield Branch(None, node[0])
    elif node is not None:
        for field in node.fields:
            inner = field.message_type
            if inner and inner.GetOptions().map_entry:
                inner = inner.fields_by_name["value"].message_type
            # Parsed again, since the options may have been read before the extension was known.
            options: Any = FieldOptions.FromString(field.GetOptions().SerializeToString())
            tags = options.Extensions[cast(Any, meta_pb2).field_meta].tags
            for name in {field.name, field.camelcase_name}:
                yield Branch(name, [inner] if field.is_repeated else inner, field.full_name, tags)


def _is_scalar(descriptor: Any, steps: Sequence[str]) -> bool:
    """Whether plain attributes lead to a value that needs no translation."""
    for step in steps:
        field = descriptor and descriptor.fields_by_name.get(step)
        if not field or field.is_repeated or field.enum_type or field.has_default_value:
            return False
        descriptor = field.message_type
        if descriptor and _stands_for_a_value(descriptor):
            return False
    return descriptor is None


def _stands_for_a_value(descriptor: Any) -> bool:
    return (
        descriptor.file.name == "google/protobuf/wrappers.proto"
        or descriptor.full_name in _DYNAMIC
        or descriptor.full_name == "confluent.type.Decimal"
    )


def _follow(message: Any, steps: Sequence[str]) -> Any:
    """Down through single messages, and from there on as through JSON."""
    while steps and not _stands_for_a_value(descriptor := message.DESCRIPTOR):
        field = descriptor.fields_by_name.get(steps[0])
        field = field or descriptor.fields_by_camelcase_name[steps[0]]
        if field.is_repeated or not field.message_type or not message.HasField(field.name):
            return follow(_value(message, field), steps[1:])
        message, steps = getattr(message, field.name), steps[1:]
    return follow(_plain(message), steps)


def _plain(message: Any, field: Any = None) -> Any:
    """A message, or one value of a field, as Avro or JSON would hold it."""
    if not isinstance(message, Message):
        named = field.enum_type and field.enum_type.values_by_number.get(message)
        return named.name if named else message
    descriptor, contents = message.DESCRIPTOR, cast(Any, message)
    if descriptor.full_name in _DYNAMIC:
        return json_format.MessageToDict(message)
    if descriptor.full_name == "confluent.type.Decimal":
        return decimal(contents.value, contents.scale)
    if _stands_for_a_value(descriptor):
        return contents.value
    return {member.name: _value(message, member) for member in descriptor.fields}


def _value(message: Any, field: Any) -> Any:
    """None if the field can be unset, and is. A plain proto3 field cannot: it is then 0 or ""."""
    value = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        of_values = field.message_type.fields_by_name["value"]
        return {str(key): _plain(value[key], of_values) for key in value}
    if field.is_repeated:
        return [_plain(item, field) for item in value]
    return None if field.has_presence and not message.HasField(field.name) else _plain(value, field)
