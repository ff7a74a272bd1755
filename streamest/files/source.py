"""The bytes of a file or a pipe, decompressed."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import cast

from streamest.errors import InputError

CHUNK = 1 << 17
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
}
_SIGNATURE = 10  # bytes in the longest


class Source:
    """`-` is standard input. `size` is None unless it is a regular file, which has an end."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.title = "standard input" if name == "-" else name
        self.position = 0  # bytes read, before they are decompressed
        if name == "-" and sys.stdin is None:
            raise InputError("standard input is closed; name a file")
        try:
            status = os.fstat(sys.stdin.fileno()) if name == "-" else Path(name).stat()
        except OSError as error:
            raise InputError(f"cannot read {self.title}: {error.strerror}") from None
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name} is a folder; name its files, as in {Path(name) / '*'}")
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.is_device = name != "-" and stat.S_ISCHR(status.st_mode)  # such as /dev/urandom

    def chunks(self) -> Iterator[bytes]:
        """Each as soon as it arrives."""
        compression = None
        try:
            stdin = nullcontext(sys.stdin.buffer) if self.name == "-" else None
            with stdin or Path(self.name).open("rb") as file:
                raw = _Counted(cast(io.BufferedReader, file), self)
                for name, signature in _COMPRESSIONS.items():
                    if re.match(signature, raw.head):
                        compression = name
                yield from _decompressed(raw, compression)
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            if cause := getattr(error, "strerror", None):
                raise InputError(f"cannot read {self.title}: {cause}") from None
            raise InputError(f"{self.title} is damaged {compression}: {error}") from None


class _Counted(io.RawIOBase):
    """Looks at the head, and gives it again: a pipe cannot seek back."""

    def __init__(self, file: io.BufferedReader, source: Source) -> None:
        self._file, self._source = file, source
        self.head = file.read1(CHUNK)
        if self.head[:1] in b"\x1fB\xfd" and b"\n" not in self.head:
            self.head += file.read(max(0, _SIGNATURE - len(self.head)))

    def read(self, size: int = -1) -> bytes:
        if self.head:
            chunk, self.head = self.head[:size], self.head[size:]
        else:
            chunk = self._file.read1(size)
        self._source.position += len(chunk)
        return chunk


def _decompressed(raw: _Counted, compression: str | None) -> Iterator[bytes]:
    if compression in ("bzip2", "xz"):
        return _streams(
            raw, bz2.BZ2Decompressor if compression == "bzip2" else lzma.LZMADecompressor
        )
    read = gzip.GzipFile(fileobj=raw).read1 if compression else raw.read
    return iter(lambda: read(CHUNK), b"")


def _streams(
    raw: _Counted, kind: type[bz2.BZ2Decompressor | lzma.LZMADecompressor]
) -> Iterator[bytes]:
    """A file may hold many streams, as pbzip2 writes it.

    `BZ2File` and `LZMAFile` end without a word at padding, or at a later stream that is damaged.
    """
    data = b""
    while data := data or raw.read(CHUNK):
        if not (data := data.lstrip(b"\0")):
            continue
        stream = kind()
        while not stream.eof:
            if stream.needs_input and not (data := data or raw.read(CHUNK)):
                raise EOFError("it was cut short")
            if chunk := stream.decompress(data, CHUNK):
                yield chunk
            data = b""
        data = stream.unused_data
