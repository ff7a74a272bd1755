"""From a file or a pipe to its bytes, its text and its lines, each as soon as it arrives."""

import codecs
import json
import os
import re
import stat
from bz2 import BZ2File
from collections.abc import Iterable, Iterator
from itertools import chain
from lzma import LZMAFile
from pathlib import Path
from typing import Any, cast

from xopen import xopen

from streamest.errors import InputError

CHUNK = 1 << 17
LONGEST_LINE = 16 << 20

_HEAD = 1 << 20  # characters
_CONTROL = re.compile("[\0\x02-\x08\x0e-\x19]")  # The others separate fields or colour text.


class Source:
    """`-` is standard input. `size` is None unless it is a regular file, which has an end."""

    def __init__(self, name: str) -> None:
        self.name, self.title = name, "standard input" if name == "-" else name
        self.position = 0  # in a regular file
        try:
            status = os.fstat(0) if name == "-" else Path(name).stat()
        except OSError as error:
            raise InputError(f"cannot read {self.title}: {error.strerror}") from None
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.is_device = name != "-" and stat.S_ISCHR(status.st_mode)  # such as /dev/urandom

    def chunks(self) -> Iterator[bytes]:
        """Unpacked. xopen gets no name, so that it goes by the content."""
        try:
            with os.fdopen(os.dup(0) if self.name == "-" else os.open(self.name, 0), "rb") as file:
                unpacked: Any = xopen(file, "rb", threads=0)
                while chunk := unpacked.read1(CHUNK):
                    self.position = file.tell() if self.size else 0
                    yield chunk
                # These two end without a word at a later part that they cannot unpack.
                if (
                    isinstance(unpacked, BZ2File | LZMAFile)
                    and not cast(Any, unpacked)._buffer.raw._decompressor.eof
                ):
                    raise EOFError("a later part cannot be unpacked")
        except Exception as error:  # Each unpacker has errors of its own.
            cause = getattr(error, "strerror", None) or f"it is damaged: {error}"
            raise InputError(f"cannot read {self.title}: {cause}") from None

    def text(self) -> Iterator[str]:
        """Each line ends in a line feed. A byte that is not UTF-8 becomes a surrogate."""
        chunks, first, returns = self.chunks(), b"", ""
        while len(first) < 4 and (more := next(chunks, b"")):
            first += more
        binary = InputError(
            f"{self.title} is binary, or damaged text. Unpack an archive into a pipe, export a "
            "spreadsheet or a Parquet file as CSV, or pass --bytes N for raw symbols of N bytes"
        )
        try:
            texts = codecs.iterdecode(
                chain([first], chunks), json.detect_encoding(first), "surrogateescape"
            )
            for number, text in enumerate(texts):
                controls = 0 if number else len(_CONTROL.findall(text))
                if controls > max(1, len(text) / 100):
                    raise binary
                # Files joined with `cat` have a byte-order mark each, and DOS ends one with Ctrl-Z.
                text = returns + text.replace("\ufeff", "").replace("\x1a", "")
                body = text.rstrip("\r")  # The line feed may be in the next chunk.
                returns = text[len(body) :]
                yield re.sub(r"\r{0,2}\n|\r", "\n", body) if "\r" in body else body
        except UnicodeError:
            raise binary from None
        yield "\n" * len(returns)


def with_head(texts: Iterator[str], lines: int) -> tuple[str, Iterator[str]]:
    """The first few lines from the first that is not blank, and all of the text again."""
    taken, head = [], ""
    while (
        head.count("\n") < lines and len(head) < _HEAD and (text := next(texts, None)) is not None
    ):
        taken.append(text)
        head = (head + text).lstrip("\n")
    return "\n".join(head.split("\n", lines)[:lines]), chain(taken, texts)


def blocks(texts: Iterable[str], title: str) -> Iterator[str]:
    """Whole lines, without the last line feed. Work on a block is far cheaper than on each line."""
    unfinished = ""
    for text in texts:
        lines, newline, rest = text.rpartition("\n")
        if len(unfinished) + len(text.partition("\n")[0]) > LONGEST_LINE:
            raise InputError(f"{title} has a line over 16 MiB; give one symbol a line")
        if newline:
            yield unfinished + lines
        unfinished = rest if newline else unfinished + rest
    yield from [unfinished] if unfinished else ()


def raw(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
