"""Compiling .proto text. It writes to no directory, so it works on a read-only file system."""

import functools
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto, FileDescriptorSet

from streamest.symbols.registries.schemas import NoCompiler, UnusableSchema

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
