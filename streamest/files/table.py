"""One column of a table."""

import re
from collections.abc import Iterator
from itertools import chain

from streamest.files.layout import HEAD_LINES, Layout, as_text, find_column
from streamest.files.rows import Row, Rows
from streamest.files.tally import Tally
from streamest.symbols import Skip

# What the clients of databases print around a result.
_DECORATION = re.compile(r"\s*(\(\d+ rows?( affected)?\)|[-+=|]{3}[-+=|\s]*)\s*")
_NULL = "\\N"  # as PostgreSQL and MySQL dump it


def cells(
    blocks: Iterator[bytes], column: str, header: bool | None, title: str, tally: Tally
) -> Iterator[list[bytes]]:
    """Batches of the column's cells, in UTF-8."""
    texts = (block.decode(errors="surrogateescape") for block in blocks)
    head: list[str] = []
    lines = 0
    for text in texts:
        if head or text.strip():
            head.append(text)
            lines += text.count("\n") + 1
        if lines >= HEAD_LINES:
            break
    if not head:
        return
    start = "\n".join("\n".join(head).split("\n", HEAD_LINES)[:HEAD_LINES])
    layout, index = find_column(start, column, header, title)
    tally.column = tally.column or _described(layout, index)
    if column.isdecimal() and header is None:
        tally.note(
            f"The first row of {title} is taken as its header; --no-header counts it."
            if layout.has_header
            else f"The first row of {title} is taken as data; --header leaves it out."
        )
    parser = Rows(layout.dialect, title)
    above = layout.start + layout.has_header
    for rows in parser.of(chain(head, texts)):
        rows, above = rows[above:], max(0, above - len(rows))
        yield _encoded(_column(rows, layout, index, title, tally), layout, title, tally)
        if parser.misquoted:
            tally.note(f"Some rows of {title} have a stray quote, and were split without quoting.")


def _column(rows: list[Row], layout: Layout, index: int, title: str, tally: Tally) -> list[str]:
    header = layout.header
    width = len(header) if header else layout.width
    name = header[index] if header and index < width else None
    found = []
    for row in rows:
        cell = row[index] if index < len(row) else ""
        if len(row) != width or not cell.strip() or cell == name or cell[0] in "-+=(\\":
            if row == header or (any(row) and _DECORATION.fullmatch("".join(row))):
                continue  # files that were joined have a header each
            if width > 1 and not "".join(row).strip():
                tally.empty_rows += 1
                continue
            if any(row[width:]) or (width > 1 and len(row) == 1):
                tally.note(
                    f"Some rows of {title} do not have {width} cells. If a cell holds a separator "
                    "without quotes, the wrong cell of that row was counted."
                )
            if cell == _NULL or (width > 1 and index >= len(row)):
                tally.skipped[Skip.NULL if cell else Skip.MISSING] += 1
                continue
        found.append(cell)
    return found


def _encoded(found: list[str], layout: Layout, title: str, tally: Tally) -> list[bytes]:
    try:
        return list(map(str.encode, found))
    except UnicodeEncodeError:
        tally.note(
            f"{title} is not UTF-8, and was read as {layout.code_page}. If it is in another code "
            "page, the figures hold but a hot symbol is misspelt."
        )
        return [as_text(cell, layout.code_page).encode() for cell in found]


def _described(layout: Layout, index: int) -> str:
    header = layout.header
    name = header[index].strip() if header and index < len(header) else ""
    return f'column "{as_text(name, layout.code_page)}"' if name else f"column {index + 1}"
