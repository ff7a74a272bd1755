"""The cells in some columns of a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, tee

from streamest.errors import InputError
from streamest.symbols import Skip
from streamest.symbols.advice import json_or_none
from streamest.symbols.files.layout import Layout, Row, filled, find_columns, is_numbered, layouts
from streamest.symbols.files.text import LONGEST_LINE, Source, blocks, raw, with_head

# What the clients of databases print around a result.
_DECORATION = re.compile(
    r"\s*(\(\d+ rows?( affected)?\)|\d+ rows? in set.*|:?[-+=|]{3}[-+=|:\s]*)\s*"
)
_CODE_PAGES = "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850"
_NOT_UTF8 = re.compile("^.*?[\udc80-\udcff].*", re.MULTILINE)
_NULL = "\\N"  # as PostgreSQL and MySQL dump it

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


@dataclass
class Tally:
    """What reading left out or had to guess, for the report."""

    unit: str  # what each symbol came from
    columns: list[str | int] = field(default_factory=list)  # names, or else numbers from 1
    symbols: int = 0
    blank: int = 0  # lines or cells
    left_out: Counter[str] = field(default_factory=Counter)  # rows that are no records, by kind
    skipped: Counter[Skip] = field(default_factory=Counter)
    advice: str | None = None  # on the first that were skipped
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes and len(self.notes) < 10:
            self.notes.append(sentence)

    @property
    def records(self) -> int:
        return self.symbols + self.blank + self.skipped.total()


def cells(
    source: Source, column: str, delimiter: str | None, header: bool | None, tally: Tally
) -> Iterator[list[Row]]:
    """Batches of the cells that each record has in those columns."""
    head, texts = with_head(source.text(), 300)
    if not head.strip():
        return
    named = (p for p in _CODE_PAGES if column.casefold() in recoded(head, p).casefold())
    page, title = next(named, _CODE_PAGES[0]), source.title
    head = recoded(head, page)
    is_json = not delimiter and isinstance(json_or_none(head.partition("\n")[0]), dict | list)
    likely = [] if is_json else layouts(head, delimiter, source.name)
    if not (fitting := list(find_columns(likely, column, header))):
        has = f"its first row has {likely[0].columns()}" if likely else "for JSON, pass --symbol"
        raise InputError(f"{title} has no column {column!r}; {has}; or pass --delimiter")
    layout, indexes = fitting[0]
    names = [name.strip() for name in layout.first_row] if layout.has_header else []
    tally.columns = tally.columns or ["".join(names[at : at + 1]) or at + 1 for at in indexes]
    if is_numbered(column):  # A name would have shown that the separator and the header are right.
        role = "a header; --no-header counts it" if names else "data; --header leaves it out"
        if header is None:
            tally.note(f"The first row of {title} is taken as {role}: {layout.columns()}.")
        as_good = (it for it, _ in fitting if it.width > 1 and it.fitting >= layout.fitting)
        rivals = {other.separator for other in as_good}
        rivals |= set(head) & set(",;|\t ") if layout.width == 1 else set()
        if not delimiter and (rivals := rivals - {layout.separator}):
            tally.note(f"The separator of {title} may be {max(rivals)!r}; choose with --delimiter.")
    elif len(names) != layout.width and (
        layout.separator == " " or any(layout.rows[-1][len(names) :])
    ):
        raise InputError(f"the header of {title} does not fit its rows; pass a number to --column")

    lines = (
        line + "\n"
        for b in blocks(texts, title)
        for line in (b if b.isascii() else recoded(b, page)).split("\n")
    )
    rows, passed = _rows(lines, layout, title, tally), 0
    while passed < layout.start + layout.has_header and (row := next(rows, None)) is not None:
        kind = "empty" if not filled(row) else "title" if passed < layout.start else "header"
        tally.left_out[kind] += 1
        passed += bool(passed or row)  # The head begins at the first line that is not empty.
    while batch := list(islice(rows, 1000)):
        yield list(_records(batch, layout, indexes, title, tally))


def recoded(text: str, page: str = _CODE_PAGES[0]) -> str:
    """Each line that is not UTF-8 is read in the code page."""
    return _NOT_UTF8.sub(lambda line: raw(line[0]).decode(page, "backslashreplace"), text)


def _rows(lines: Iterator[str], layout: Layout, title: str, tally: Tally) -> Iterator[Row]:
    """A quoted cell may span lines. A quote that never closes costs one row, and not the rest."""
    separator, reread = layout.separator, 0
    stray = f"Some rows of {title} have a stray quote; take those out with: tr -d '\"'"
    while True:
        ahead, lines = tee(lines)
        reader, done = csv.reader(ahead, strict=True, **layout.dialect), 0
        try:
            for row in reader:
                row_lines, done = list(islice(lines, reader.line_num - done)), reader.line_num
                spans = len(row_lines) > 1 and len(row) > 1
                if spans and all(line.count(separator) == len(row) - 1 for line in row_lines):
                    tally.note(stray)  # The lines of this cell look like rows.
                yield row
            return
        except csv.Error:
            if (reread := reread + reader.line_num - done - 1) > 2_000_000:
                raise InputError(stray) from None
            tally.note(stray)
            line = next(lines).removesuffix("\n")
            escaped = csv.reader([line], escapechar="\\", **layout.dialect)  # as by MySQL and Spark
            yield next(escaped) if '\\"' in line else line.split(separator)


def _records(
    rows: list[Row], layout: Layout, indexes: list[int], title: str, tally: Tally
) -> Iterator[Row]:
    """Every row that gives no cells is counted in the tally."""
    names = [name.strip().lower() for name in layout.first_row] if layout.has_header else []
    width, first, last = len(names) or layout.width, indexes[0], max(indexes)
    for row in rows:
        cell = "".join(row[first : first + 1]).strip().lower()
        if len(row) != width or not cell[:1].isalnum() or cell in names or row[0][:1] == "#":
            bare = [cell.strip().lower() for cell in row[-width:]]
            if (names and bare == names) or len({*bare} & {*names} - {""}) > max(1, width / 2):
                if any(bare[at : at + 1] != names[at : at + 1] for at in indexes):
                    raise InputError(f"{title} has a second header in another order; split it")
                tally.left_out["repeated_header"] += 1
                continue
            text = "".join(row)
            is_comment = text[:1] == "#" and (len(row) != width or row[0].endswith(":"))
            if _DECORATION.fullmatch(text) or (width > 1 and (is_comment or not filled(row))):
                tally.left_out["decoration" if filled(row) else "empty"] += 1
                continue
            if any(row[width:]) or len(row) == 1 < width:
                tally.note(f"Some rows of {title} do not have {width} cells, so may be misread.")
        chosen = [(row or [""])[at] for at in indexes] if last < max(1, len(row)) else None
        if chosen is None or _NULL in chosen:
            tally.skipped[Skip.MISSING if chosen is None else Skip.NULL] += 1
        else:
            yield chosen
