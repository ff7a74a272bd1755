"""Finding the columns that were asked for, by name or by number, in the first lines of a table."""

import difflib
import re
import unicodedata
from dataclasses import replace
from itertools import chain
from typing import cast

from streamest.errors import InputError
from streamest.files.layout import (
    Layout,
    as_text,
    cell_shape,
    filled,
    is_header,
    layout_for,
    likely_layouts,
    with_start,
)
from streamest.files.rows import Row
from streamest.files.separators import Known

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850")


def find_columns(
    head: str, column: str, header: bool | None, known: Known, title: str
) -> tuple[Layout, list[int]]:
    """The layout, and the index of each column with that name or, from 1, that number.

    Commas separate several columns, unless one column has that very name.
    """
    layouts = likely_layouts(head, known)
    guess = with_start(layouts[0], header)
    # So much text holds spaces that they separate cells only if nothing else gives the column.
    may_be_spaced = guess.width == 1 and " " in head and not known.separator
    spaced = [layout_for(head, " ")] if may_be_spaced else []
    parts = [part.strip() for part in column.split(",")]
    if is_numbered(column) and (len(parts) == 1 or column not in (guess.header or ())):
        for layout in guess, *(with_start(each, header) for each in spaced):
            if None not in (indexes := [_by_number(layout, part) for part in parts]):
                return layout, cast(list[int], indexes)
    if header is not False and (not is_numbered(column) or column in guess.rows[guess.start]):
        for layout in *layouts, *spaced:
            if found := _by_names(layout, [column], title):
                return found
            if len(parts) > 1 and all(parts) and (found := _by_names(layout, parts, title)):
                return found
    raise _no_column(guess, column, parts, known, title)


def is_numbered(column: str) -> bool:
    return all(part.strip().isdecimal() for part in column.split(","))


def _no_column(
    guess: Layout, column: str, parts: list[str], known: Known, title: str
) -> InputError:
    names = {_folded(as_text(cell, guess.code_page)): cell for cell in guess.header or ()}
    absent = [p for p in parts if _folded(p) not in names and _by_number(guess, p) is None]
    if 0 < len(absent) < len(parts):
        column = absent[0]
    close = difflib.get_close_matches(_folded(column), names, 1, 0.7)
    hint = (
        f" (did you mean {as_text(names[close[0]], guess.code_page).strip()!r}?)" if close else ""
    )
    what = "its columns are" if guess.has_header else "give a number; its first row has"
    is_unsplit = guess.width == 1 and not known.delimiter
    mend = "; if it has more, pass their separator with --delimiter" * is_unsplit
    return InputError(f"{title} has no column {column!r}{hint}; {what} {guess.columns()}{mend}")


def _by_number(layout: Layout, column: str) -> int | None:
    number = int(column) if column.isdecimal() and len(column) < 10 else 0
    # One long row among wide ones is a fault. Among rows that hold only an id, it is a full one.
    rows = layout.rows[layout.start :] if layout.width == 1 else [layout.rows[layout.start]]
    return number - 1 if 1 <= number <= max(layout.width, *map(len, rows)) else None


def _by_names(layout: Layout, columns: list[str], title: str) -> tuple[Layout, list[int]] | None:
    """The names are in one row, the header. Numbers may stand beside them."""
    top = with_start(layout, True).start
    numbers = {c: _by_number(layout, c) if len(columns) > 1 else None for c in columns}
    names = [column for column in columns if numbers[column] is None]
    is_utf8 = not re.search("[\udc80-\udcff]", "".join(chain.from_iterable(layout.rows)))
    for page in _CODE_PAGES[:1] if is_utf8 else _CODE_PAGES:
        folded = [[_folded(as_text(cell, page)) for cell in row] for row in layout.rows]
        matches = [at for at, row in enumerate(folded) if all(_folded(n) in row for n in names)]
        # A title may be the same word, but the header has more cells.
        start = max(matches, key=lambda at: (filled(layout.rows[at]), at == top), default=None)
        if not names or start is None or len(layout.rows[start]) == 1 < layout.width:
            continue
        if all(_is_data(layout.rows, start, folded[start].index(_folded(n)), top) for n in names):
            continue
        if _lacks_names(layout.rows[start], layout.rows[start + 1 :]):
            raise InputError(
                f"most rows of {title} have more cells than its header has names, so give the "
                "column's number; its first row has "
                f"{replace(layout, start=start + 1, code_page=page).columns()}"
            )
        header = [as_text(cell, page).strip() for cell in layout.rows[start]]
        indexes = [_index_of(c, header, title) if (n := numbers[c]) is None else n for c in columns]
        return replace(layout, start=start, has_header=True, code_page=page), indexes
    return None


def _index_of(name: str, header: list[str], title: str) -> int:
    alike = [index for index, cell in enumerate(header) if _folded(cell) == _folded(name)]
    index, *others = [index for index in alike if header[index] == name] or alike
    if others:
        raise InputError(
            f"{title} has more than one column {name!r}; "
            f"pass --column {index + 1} or --column {others[0] + 1}"
        )
    return index


def _is_data(rows: list[Row], at: int, index: int, top: int) -> bool:
    """The name may be only a value of the table, whose first full row is `top`."""
    row, below = rows[at], [each for each in rows[at + 1 :] if filled(each)]
    cells = [each[index].strip() for each in below if index < len(each)]
    name = row[index].strip()
    if at <= top or not filled(rows[at - 1]):
        return name in cells and any(cell.strip().isdigit() for cell in row) and row not in below
    if len(row) == 1 and cells.count(name) > 1:
        return True
    return not below or (cell_shape(name) in map(cell_shape, cells) and not is_header(rows, at))


def _lacks_names(header: Row, below: list[Row]) -> bool:
    """R names no first column, and a last cell may hold separators. Which it is, is not known."""
    return 2 * sum(filled(row[len(header) :]) > 0 for row in below) > max(2, len(below))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("#").split())
