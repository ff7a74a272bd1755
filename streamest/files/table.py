"""One column of a table."""

import re
from collections.abc import Iterator
from itertools import chain

from streamest.errors import InputError
from streamest.files.layout import HEAD_LINES, Layout, as_text, find_column
from streamest.files.rows import Row, Rows
from streamest.files.tally import Tally
from streamest.symbols import Skip

# What the clients of databases print around a result.
_DECORATION = re.compile(
    r"\s*(\(\d+ rows?( affected)?\)|\d+ rows? in set.*|:?[-+=|]{3}[-+=|:\s]*)\s*"
)
_JSON_LINE = re.compile(r'\{\s*"[^\n]*\}[ \t]*$', re.MULTILINE)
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
            head.append(text if head else text.lstrip("\n"))
            lines += head[-1].count("\n") + 1
        if lines >= HEAD_LINES:
            break
    if not head:
        return
    start = "\n".join("\n".join(head).split("\n", HEAD_LINES)[:HEAD_LINES])
    if _JSON_LINE.match(start) and "\t" not in start:
        raise is_json(title, column)
    layout, index = find_column(start, column, header, title)
    tally.column = tally.column or _described(layout, index)
    if column.isdecimal() and header is None:
        tally.note(_about_first_row(layout, index, title))
    if column.isdecimal() and layout.width == 1 and start.count(" ") > start.count("\n") / 2:
        tally.note(
            f"{title} was read as one column, spaces and all. To count the first word of each "
            "line, pipe it in: awk '{print $1}' FILE | streamest estimate --full"
        )
    parser = Rows(layout.dialect, title)
    above = layout.start + layout.has_header
    for rows in parser.of(chain(head, texts)):
        rows, above = rows[above:], max(0, above - len(rows))
        yield _encoded(_column(rows, layout, index, title, tally), layout, title, tally)
        if parser.misquoted:
            tally.note(f"Some rows of {title} have a stray quote, and were split without quoting.")
        if parser.swallowed:
            tally.note(
                f"A quoted cell of {title} spans lines that look like rows, and they were not "
                "counted. If its quotes are stray ones, take them out with: tr -d '\"'"
            )


def is_json(title: str, column: str) -> InputError:
    path = "PATH" if column.isdecimal() else column
    return InputError(f"{title} is JSON, and not a table; pass --symbol value:{path}, not --column")


def _column(rows: list[Row], layout: Layout, index: int, title: str, tally: Tally) -> list[str]:
    header = layout.header
    width = len(header) if header else layout.width
    name = header[index] if header and index < width else None
    spellings = {name, name.lower(), name.upper(), name.title()} if name and width > 1 else {name}
    found = []
    for row in rows:
        cell = row[index] if index < len(row) else ""
        if header and (cell in spellings or name in row) and _is_header_again(row, header):
            if cell not in spellings:
                raise InputError(
                    f"{title} has a second header, with {tally.column} in another place; "
                    "pass the tables as separate files"
                )
            if width == 1:  # it could as well be a value
                tally.note(f"Rows of {title} that repeat its header were left out.")
            continue
        if len(row) != width or not cell.strip() or cell[0] in "-+=(\\:":
            if any(row) and _DECORATION.fullmatch("".join(row)):
                continue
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


def _is_header_again(row: Row, header: Row) -> bool:
    """Files that were joined have a header each, and need not agree on it."""
    cells, names = ({cell.strip().lower() for cell in each} - {""} for each in (row, header))
    return row == header or len(cells & names) > max(1, len(names) / 2)


def _encoded(found: list[str], layout: Layout, title: str, tally: Tally) -> list[bytes]:
    try:
        return list(map(str.encode, found))
    except UnicodeEncodeError:
        tally.note(
            f"{title} is not UTF-8, and was read as {layout.code_page}. If it is in another code "
            "page, the figures hold but a hot symbol is misspelt."
        )
        return [as_text(cell, layout.code_page).encode() for cell in found]


def _about_first_row(layout: Layout, index: int, title: str) -> str:
    """It shows the cell, and so gives away a separator or a title that was guessed wrongly."""
    cell = "".join(layout.rows[layout.start][index : index + 1])
    row = f'The first row of {title}, with "{as_text(cell, layout.code_page)[:40]}" in that column,'
    if layout.has_header:
        return f"{row} is taken as its header; --no-header counts it."
    return f"{row} is taken as data; --header leaves it out."


def _described(layout: Layout, index: int) -> str:
    header = layout.header
    name = header[index].strip() if header and index < len(header) else ""
    return f'column "{as_text(name, layout.code_page)}"' if name else f"column {index + 1}"
