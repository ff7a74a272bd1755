"""Text cut into lines, whatever ends them."""

import codecs
from collections.abc import Iterator

from streamest.errors import InputError
from streamest.files.encoding import as_utf8
from streamest.files.source import Source

LONGEST_LINE = 16 << 20


def read_lines(name: str) -> Iterator[list[bytes]]:
    """Batches of the lines that are not blank, without their endings. `-` is standard input."""
    source = Source(name)
    found = False
    for block in blocks(as_utf8(source.chunks(), source.title), source.title):
        lines = [line for line in block.split(b"\n") if line.strip()]
        found = found or bool(lines)
        yield lines
    if not found:
        raise InputError(f"{source.title} is empty: there are no symbols to read")


def blocks(chunks: Iterator[bytes], title: str) -> Iterator[bytes]:
    """Whole lines, with a newline between them and none after the last.

    Work that is done on a block costs a fraction of the same work on each of its lines.
    """
    unfinished = bytearray()
    for chunk in _with_newlines(chunks):
        lines, newline, rest = chunk.rpartition(b"\n")
        if len(unfinished) + (chunk.find(b"\n") if newline else len(chunk)) > LONGEST_LINE:
            raise InputError(f"{title} has a line over 16 MiB; give one symbol a line")
        if newline:
            yield _unmarked(b"".join((unfinished, lines)))
            unfinished.clear()
        unfinished += rest
    # DOS ends a file with Ctrl-Z.
    if last := _unmarked(bytes(unfinished)).removesuffix(b"\x1a"):
        yield last


def _with_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """CRLF, a lone CR, and the CR CR LF of a file that was converted twice, are each one LF."""
    held = b""  # the next chunk may start with their LF
    for chunk in chunks:
        if held or b"\r" in chunk:
            chunk = held + chunk
            held = b"\r\r" if chunk.endswith(b"\r\r") else b"\r" * chunk.endswith(b"\r")
            chunk = chunk.removesuffix(held).replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
            chunk = chunk.replace(b"\r", b"\n")
        yield chunk
    yield b"\n" * len(held)


def _unmarked(block: bytes) -> bytes:
    """Files joined with `cat` have a byte-order mark at the start of each part."""
    if codecs.BOM_UTF8[0] not in block:
        return block
    return block.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
