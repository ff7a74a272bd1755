"""From the text of a Protobuf schema to its descriptors."""

import base64
import functools
import importlib
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)

from streamest.symbols.registries.schemas import BUILT_IN, NoCompiler, Schema, UnusableSchema

_NAME = "streamest-text.proto"
_SECONDS = 60
# protoc also exits with 1 when it cannot open a file, and that is no fault of the schema's.
_FAULT_IN_TEXT = re.compile(
    rf"^(/dev/fd/\d+|{_NAME}):(?! File not found| No such| Permission| Read access| warning)", re.M
)
# Java writes a map as a message with this option, which protoc keeps for itself. So the option goes
# through protoc as the highest field number, reserved.
_MAP_ENTRY = re.compile(r"\boption\s+map_entry\s*=\s*true\s*;")
_MARK = 2**29 - 1

_ROOT = "streamest-root.proto"
_IMPORT = re.compile(rf"""import\s*(?:public|weak|option)?\s*["']({BUILT_IN.pattern})["']""")
_DECIMAL = "confluent/type/decimal.proto"

Files = dict[str, FileDescriptorProto]


def compiled(text: str, imports: Iterable[FileDescriptorProto]) -> FileDescriptorProto:
    marked = _MAP_ENTRY.sub(f"reserved {_MARK};", text).encode(errors="replace")
    given = FileDescriptorSet(file=imports).SerializeToString()
    file = FileDescriptorSet.FromString(_run(marked, given)).file[0]
    for message in file.message_type:
        _mend_maps(message)
    return file


def shipped_text(name: str) -> str | None:
    """One of the files that come with protoc, if it is installed."""
    spec = importlib.util.find_spec("grpc_tools")
    path = spec and spec.origin and Path(spec.origin).parent / "_proto" / name
    return path.read_text("utf-8") if path and path.is_file() else None


@functools.lru_cache(256)  # many topics may share a schema, and many schemas an import
def _run(text: bytes, imports: bytes) -> bytes:
    if not importlib.util.find_spec("grpc_tools"):
        raise NoCompiler(
            "the schema registry gives Protobuf as .proto text, which needs the extra named "
            "protoc; in streamest's folder, run: pip install '.[protoc]'"
        )
    try:
        with _nameless(text) as source, _nameless(imports) as given, _nameless(b"") as made:
            done = subprocess.run(
                [
                    *(sys.executable, "-P", "-m", "grpc_tools.protoc"),
                    f"--proto_path={_NAME}=/dev/fd/{source.fileno()}",
                    f"--descriptor_set_in=/dev/fd/{given.fileno()}",
                    f"--descriptor_set_out=/dev/fd/{made.fileno()}",
                    _NAME,
                ],
                pass_fds=[file.fileno() for file in (source, given, made)],
                capture_output=True,
                timeout=_SECONDS,
            )
            made.seek(0)
            descriptors = made.read()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoCompiler(f"cannot compile the registry's .proto text: {error}") from None
    if done.returncode == 0:
        return descriptors
    words = done.stderr.decode(errors="replace").strip()
    if _FAULT_IN_TEXT.search(words):
        raise UnusableSchema(f"protoc says: {words}")
    raise NoCompiler(f"cannot compile the registry's .proto text: {words[-300:]}")


def _nameless(content: bytes) -> IO[bytes]:
    """A file in memory, or a temporary one on a system that has no such thing."""
    file: IO[bytes]
    if hasattr(os, "memfd_create"):
        file = os.fdopen(os.memfd_create("protoc"), "w+b")
    else:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
    file.write(content)
    file.flush()
    file.seek(0)
    return file


def _mend_maps(message: DescriptorProto) -> None:
    # A record's message indexes count the messages that the text declares, and not protoc's own.
    message.nested_type.sort(key=lambda nested: nested.options.map_entry)
    for nested in message.nested_type:
        _mend_maps(nested)
    is_marked = [span.start for span in message.reserved_range] == [_MARK]
    if is_marked and sorted(field.name for field in message.field) == ["key", "value"]:
        message.options.map_entry = True
        message.field.sort(key=lambda field: field.number)
        message.ClearField("reserved_range")
        message.ClearField("oneof_decl")  # Java may call both fields optional
        for field in message.field:
            field.ClearField("oneof_index")
            field.ClearField("proto3_optional")


def files_of(schema: Schema) -> list[FileDescriptorProto]:
    """Each comes after those that it imports, so the schema's own is the last."""
    files: Files = {}
    for name, text in (*schema.references.items(), (_ROOT, schema.text)):
        _add(name, _parsed(text, files), files)
    return list(files.values())


def _parsed(text: str, files: Files) -> FileDescriptorProto:
    if "{" not in text and ";" not in text:  # a descriptor in base64
        return FileDescriptorProto.FromString(base64.b64decode(text))
    for imported in _IMPORT.findall(text):
        _add_built_in(imported, files)
    return compiled(text, files.values())


def _add(name: str, file: FileDescriptorProto, files: Files) -> None:
    for imported in file.dependency:
        _add_built_in(imported, files)
    file.name = name
    files[name] = file


def _add_built_in(name: str, files: Files) -> None:
    if name in files:
        return
    if not BUILT_IN.fullmatch(name):
        raise UnusableSchema(f"it imports {name}, which is not among its references")
    _add(name, _built_in(name, files), files)


def _built_in(name: str, files: Files) -> FileDescriptorProto:
    """A file that every registry takes as given, from the package that ships it."""
    # Which of its two names confluent-kafka has for this one depends on its version.
    if name == _DECIMAL:
        return _decimal()
    if name == "confluent/types/decimal.proto":
        return FileDescriptorProto(dependency=[_DECIMAL], public_dependency=[0], syntax="proto3")
    module = name.removesuffix(".proto").replace("/", ".") + "_pb2"
    if module.startswith("confluent."):
        module = f"confluent_kafka.schema_registry.{module}"
    try:
        serialized = importlib.import_module(module).DESCRIPTOR.serialized_pb
    except ImportError:
        # Such as java_features.proto. A descriptor that takes only options from it needs nothing.
        text = shipped_text(name)
        return _parsed(text, files) if text else FileDescriptorProto()
    return FileDescriptorProto.FromString(serialized)


def _decimal() -> FileDescriptorProto:
    file = FileDescriptorProto(package="confluent.type", syntax="proto3")
    fields, kinds = file.message_type.add(name="Decimal").field, FieldDescriptorProto
    fields.add(name="value", number=1, type=kinds.TYPE_BYTES, label=kinds.LABEL_OPTIONAL)
    fields.add(name="precision", number=2, type=kinds.TYPE_UINT32, label=kinds.LABEL_OPTIONAL)
    fields.add(name="scale", number=3, type=kinds.TYPE_INT32, label=kinds.LABEL_OPTIONAL)
    return file
