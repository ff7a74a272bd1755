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
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

from streamest.errors import InputError

CHUNK = 1 << 17
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b\x08", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMAFile),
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

    def chunks(self) -> Iterator[bytes]:
        """Each as soon as it arrives."""
        compression = None
        try:
            stdin = nullcontext(sys.stdin.buffer) if self.name == "-" else None
            with stdin or Path(self.name).open("rb") as file:
                raw = _Counted(cast(io.BufferedReader, file), self)
                read: Callable[[int], bytes] = raw.read
                for name, (signature, opener) in _COMPRESSIONS.items():
                    if re.match(signature, raw.head):
                        compression, read = name, opener(raw).read1
                while chunk := read(CHUNK):
                    yield chunk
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
