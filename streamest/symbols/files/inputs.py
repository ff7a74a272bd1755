"""From files and pipes to symbols, as `estimate` was asked to read them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import orjson

from streamest.errors import InputError
from streamest.symbols import Selector, Skip
from streamest.symbols.advice import advise_on_json
from streamest.symbols.files import documents, table
from streamest.symbols.files.layout import layouts
from streamest.symbols.files.text import Source, blocks, raw, with_head

_PATIENCE = 100_000  # records without a symbol, before a pipe is given up: it may be endless


@dataclass(frozen=True)
class Format:
    selector: Selector = field(default=Selector("value"))
    column: str | None = None
    delimiter: str | None = None
    header: bool | None = None  # None to tell by its looks
    width: int | None = None  # of a raw symbol, in bytes
    keep_empty: bool = False
    trim: bool = False


class Inputs:
    """Several files are one stream, in the order given."""

    def __init__(self, names: Sequence[str], how: Format) -> None:
        self.sources, self.how = [Source(name) for name in names], how
        self.title = self.sources[0].title if len(names) == 1 else f"{len(names):,} files"
        self.tally = table.Tally("symbol" if how.width else "row" if how.column else "line")
        sizes = [source.size for source in self.sources if source.size is not None]
        self.size = sum(sizes) if len(sizes) == len(names) else None

    def batches(self) -> Iterator[list[bytes]]:
        """Each as soon as it arrives. It is an error if there is no symbol at all."""
        how, tally = self.how, self.tally
        for source in self.sources:
            read = self._raw if how.width else self._cells if how.column else self._lines
            for symbols in map(self._selected, read(source)):
                tally.symbols += len(symbols)
                yield symbols
                if source.size is None and not tally.symbols and tally.records >= _PATIENCE:
                    break
        if not tally.symbols:
            blanks = f"; --keep-empty would count {tally.blank:,} blank" if tally.blank else ""
            said = "".join(f"; {note}" for note in (tally.advice, *tally.notes) if note)
            lack = f"has no {how.selector}" if tally.skipped else "is empty"
            raise InputError(f"{self.title} {lack}: there are no symbols to read{blanks}{said}")

    def _raw(self, source: Source) -> Iterator[list[bytes]]:
        rest, width = b"", self.how.width or 1
        for chunk in source.chunks():
            whole = len(rest := rest + chunk) // width
            yield np.frombuffer(rest, f"V{width}", whole).tolist()
            rest = rest[whole * width :]
        if rest:
            self.tally.note(f"{source.title} ends in too few bytes for a symbol.")

    def _cells(self, source: Source) -> Iterator[list[bytes]]:
        how = self.how
        for rows in table.cells(source, how.column or "", how.delimiter, how.header, self.tally):
            columns = [self._tidied(list(column)) for column in zip(*rows, strict=True)]
            if len(columns) > 1 and (how.selector.path or how.selector.span):
                raise InputError("--symbol looks inside one column, and not several")
            if len(columns) > 1:  # A pair is spelt as in JSON, and is blank if a part of it is.
                pairs = zip(*columns, strict=True)
                yield [orjson.dumps(p)[1:-1] if how.keep_empty or all(p) else b"" for p in pairs]
            elif columns:
                yield list(map(raw, columns[0]))

    def _lines(self, source: Source) -> Iterator[list[bytes]]:
        head, texts = with_head(source.text(), 3)
        if documents.is_spread(head):
            self.tally.unit = "record"
            yield from map(self._of_values, documents.documents(texts, head, source.title))
            return
        for number, block in enumerate(blocks(texts, source.title)):
            if not (number or self.how.selector.path or self.how.selector.span):
                self._note_structure(block.split("\n")[:300], source)
            if block.isascii() and " " not in block and "\t" not in block:  # the usual, and quick
                yield raw(block).split(b"\n")
            else:
                yield list(map(raw, self._tidied(block.split("\n"))))

    def _note_structure(self, lines: list[str], source: Source) -> None:
        said = f"Each whole line of {source.title} was counted, but it looks like"
        likely = layouts(table.recoded("\n".join(lines).lstrip("\n")), None, source.name)
        if members := advise_on_json(list(map(raw, lines))):
            self.tally.note(f"{said} JSON; {members}.")
        elif likely and likely[0].width > 1 and likely[0].fitting > max(2, 0.8 * len(lines)):
            self.tally.note(f"{said} a table; --column takes {likely[0].columns()}.")

    def _of_values(self, values: list[bytes]) -> list[bytes]:
        """An array of strings or numbers is a list of symbols. Anything else needs a path."""
        if self.how.selector.path:
            return values
        if any(value[:1] in b"[{" for value in values):
            raise InputError(f"{self.title} holds JSON records; {advise_on_json(values)}")
        self.tally.skipped += {Skip.NULL: values.count(b"null")}
        texts = [json.loads(v) if v[:1] == b'"' else v.decode() for v in values if v != b"null"]
        return list(map(raw, self._tidied(texts)))

    def _tidied(self, fields: list[str]) -> list[str]:
        """A field of only spaces is empty."""
        if (bare := list(map(str.strip, fields))) == fields or self.how.trim:
            return bare
        fields = [field if rest else "" for field, rest in zip(fields, bare, strict=True)]
        if fields != bare and not self.how.selector.path:
            self.tally.note(
                "Spaces around some symbols count as a part of them; --trim drops those."
            )
        return fields

    def _selected(self, fields: list[bytes]) -> list[bytes]:
        selector, tally = self.how.selector, self.tally
        if not (self.how.keep_empty or all(fields)):
            tally.blank += fields.count(b"")
            fields = list(filter(None, fields))
        fields = cast(list[bytes], selector.sliced(fields)) if selector.span else fields
        if not selector.path:
            return fields
        members = [m if f else b"" for m, f in zip(selector.members(fields), fields, strict=True)]
        if skips := [member for member in members if isinstance(member, Skip)]:
            tally.skipped.update(skips)
            tally.advice = tally.advice or advise_on_json(fields) or "it is not JSON in UTF-8"
        return [member for member in members if isinstance(member, bytes)]
