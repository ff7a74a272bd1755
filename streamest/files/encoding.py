"""Text as UTF-8, however it was saved, and a refusal by name of what is not text."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from streamest.errors import InputError

_CHECKED = 1 << 14  # bytes at the start that tell text from binary
_CONTROL = re.compile(rb"[\x00\x02-\x08\x0e-\x19]")  # the others separate fields or colour text
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAVE_AS_CSV = "save the sheet as CSV, and pass --column NAME"
_TO_CSV = "export it as CSV, and pass --column NAME"
_PIPE = "pipe it in: {} FILE | streamest estimate --full"
# A format's signature, its name, and the mend. The first that matches counts.
_FORMATS = (
    (rb"PK\x03\x04.*?(xl/|\[Content_Types\])", "an Excel workbook (xlsx)", _SAVE_AS_CSV),
    (rb"PK\x03\x04.*?opendocument", "an OpenDocument file (ods)", _SAVE_AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook (xls)", _SAVE_AS_CSV),
    (rb"PK\x03\x04", "a zip archive", _PIPE.format("unzip -p")),
    (rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18", "compressed with lz4", _PIPE.format("lz4 -dc")),
    (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        "compressed with zstd",
        _PIPE.format("zstd -dc"),
    ),
    (rb"\xff\x06\x00\x00sNaPpY|\x82SNAPPY", "compressed with Snappy", _PIPE.format("snzip -dc")),
    (rb"\x1f[\x8b\x9d]", "compressed, twice or by `compress`", _PIPE.format("gzip -dc")),
    (rb"7z\xbc\xaf", "a 7z archive", _PIPE.format("7z x -so")),
    (rb".{257}ustar(\x00|  \x00)", "a tar archive", _PIPE.format("tar -xOf")),
    (rb"PAR1[\x00-\x08\x15\x19]", "a Parquet file", _TO_CSV),
    (rb"ORC[\x00-\x08]|ORC\n[\x00-\x08]", "an ORC file", _TO_CSV),
    (rb"ARROW1\x00", "an Arrow file", _TO_CSV),
    (rb"SQLite format 3\x00", "an SQLite database", _TO_CSV),
    (rb"Obj\x01", "an Avro file", _PIPE.format("fastavro") + " --symbol value:FIELD"),
    (rb"%PDF-\d", "a PDF file", "save its symbols as text, one a line"),
)


def as_utf8(chunks: Iterator[bytes], title: str) -> Iterator[bytes]:
    """Text in a code page passes unchanged: its symbols are as distinct as in any other."""
    head = b""
    while len(head) < 4 and (more := next(chunks, b"")):
        head += more
    _refuse_formats(head, title)
    chunks = chain([head], chunks)
    if encoding := _wide_encoding(head):
        chunks = _recoded(chunks, encoding, title)
    seen = b""
    for chunk in chunks:
        if len(seen) < _CHECKED:
            seen += chunk[:_CHECKED]
            _refuse_formats(seen, title)
            _refuse_binary(seen, title)
        yield chunk


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, ASCII at its start or line breaks of two bytes give UTF-16 away.
    start = head[:_CHECKED]
    for encoding, low, high in (
        ("utf-16-le", start[0::2], start[1::2]),
        ("utf-16-be", start[1::2], start[0::2]),
    ):
        ascii_first = high[:2] == b"\0\0" and 0 not in low[:2]
        breaks = list(zip(low, high, strict=False)).count((ord("\n"), 0))
        if ascii_first or breaks > max(1, start.count(b"\n") / 2):
            return encoding
    return None


def _recoded(chunks: Iterator[bytes], encoding: str, title: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise InputError(
            f"{title} starts as UTF-16 or UTF-32, but: {error}; if it is binary, pass --bytes N"
        ) from None


def format_of(head: bytes) -> tuple[str, str] | None:
    """The name of the binary format that starts so, and how to convert it."""
    known = ((name, mend) for sign, name, mend in _FORMATS if re.match(sign, head, re.DOTALL))
    return next(known, None)


def _refuse_formats(head: bytes, title: str) -> None:
    if known := format_of(head):
        raise InputError(f"{title} is {known[0]}; {known[1]}")


def _refuse_binary(head: bytes, title: str) -> None:
    """One in 13 random bytes is a control character. A stray one does not make text binary."""
    zeros, controls = head.count(0), len(_CONTROL.findall(head))
    is_utf8 = "\N{REPLACEMENT CHARACTER}" not in head.decode(errors="replace")[:-1]
    if zeros > max(1, len(head) / 100) or controls > max(1, len(head) / (10 if is_utf8 else 50)):
        separated = is_utf8 and zeros == controls and b"\0\0" not in head
        raise InputError(
            f"{title} has zero bytes between its symbols; make them lines with: tr '\\0' '\\n'"
            if separated
            else f"{title} is binary, so it has no lines; if it holds raw symbols of N bytes "
            "each, pass --bytes N; otherwise write them as text, one a line"
        )
