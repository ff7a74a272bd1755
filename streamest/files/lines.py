"""Symbols from a file or a pipe, one a line, however the file was saved."""

import codecs
import gzip
import io
import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import cast

from streamest.errors import InputError
from streamest.symbols import Selector, Skip

LONGEST_LINE = 16 << 20
_CHUNK = 1 << 16
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = {b"BZh9": "bzcat", b"\xfd7zX": "xzcat", b"(\xb5/\xfd": "zstdcat", b"PK\3\4": "unzip -p"}


def read_symbols(name: str, selector: Selector, skipped: Counter[Skip]) -> Iterator[list[bytes]]:
    """Batches of symbols, each as soon as it arrives. `-` is standard input."""
    found = False
    for lines in read_lines(name):
        if selector.kind == "json":
            members = [selector.member(line) for line in lines]
            skipped.update(member for member in members if isinstance(member, Skip))
            lines = [member for member in members if isinstance(member, bytes)]
        found = found or bool(lines)
        yield lines
        if not found and skipped.total() >= 100_000:  # the pipe may be endless
            break
    if not found and skipped:
        causes = {Skip.UNDECODABLE: "are not a whole JSON value", Skip.NULL: "have null there"}
        skip, count = skipped.most_common(1)[0]
        raise InputError(
            f"no line of {_title(name)} has a symbol at {selector}: "
            f"{count:,} of {skipped.total():,} {causes.get(skip, 'lack that path')}"
        )
    if not found:
        raise InputError(f"{_title(name)} is empty: there are no symbols to read")


def read_lines(name: str) -> Iterator[list[bytes]]:
    """Lines that are not blank, without their endings."""
    if name == "-" and sys.stdin is None:
        raise InputError("standard input is closed; name a file")
    try:
        with nullcontext(sys.stdin.buffer) if name == "-" else Path(name).open("rb") as file:
            yield from _split(_as_utf8(_unzipped(cast(io.BufferedReader, file)), name), name)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{_title(name)} is damaged gzip: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {_title(name)}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(f"{_title(name)} starts as UTF-16 or UTF-32, but: {error}") from None


class _Rewound(io.RawIOBase):
    """A pipe cannot seek back over the bytes that told its format."""

    def __init__(self, head: bytes, rest: io.BufferedIOBase) -> None:
        self._head, self._rest = head, rest

    def read(self, size: int = -1) -> bytes:
        if not self._head:
            return self._rest.read1(size)
        chunk, self._head = self._head[:size], self._head[size:]
        return chunk


def _unzipped(file: io.BufferedIOBase) -> io.BufferedIOBase:
    head = file.read(2)
    whole = cast(io.BufferedIOBase, _Rewound(head, file))
    return gzip.GzipFile(fileobj=whole) if head == b"\x1f\x8b" else whole


def _as_utf8(file: io.BufferedIOBase, name: str) -> Iterator[bytes]:
    """Bytes that are not UTF-16 or UTF-32 pass unchanged: a symbol need not be text."""
    read = file.read1 if isinstance(file, gzip.GzipFile) else file.read
    chunk = b""
    while len(chunk) < 4 and (more := read(_CHUNK)):
        chunk += more
    if tool := _ARCHIVES.get(chunk[:4]):
        raise InputError(f"{_title(name)} is compressed, and not by gzip; pipe it through {tool}")
    encoding = _wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = read(_CHUNK)
    if decoder:
        decoder.decode(b"", final=True)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:4]]  # ASCII in UTF-16 without a mark
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _split(chunks: Iterator[bytes], name: str) -> Iterator[list[bytes]]:
    unfinished = bytearray()
    for chunk in chunks:
        first, *others = chunk.replace(b"\r", b"\n").split(b"\n")
        unfinished += first
        if len(unfinished) > LONGEST_LINE:
            raise InputError(f"{_title(name)} has a line over 16 MiB; give one symbol a line")
        if others:
            yield _clean([bytes(unfinished), *others[:-1]])
            unfinished = bytearray(others[-1])
    yield _clean([bytes(unfinished)])


def _clean(lines: list[bytes]) -> list[bytes]:
    # Files joined with `cat` have a byte-order mark at the start of each part.
    unmarked = (line.removeprefix(codecs.BOM_UTF8) for line in lines)
    return [line for line in unmarked if line and not line.isspace()]


def _title(name: str) -> str:
    return "standard input" if name == "-" else name
