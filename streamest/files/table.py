"""Some columns of a table."""

import re
from collections.abc import Iterator
from itertools import chain

from streamest.errors import InputError
from streamest.files.columns import find_columns, is_numbered
from streamest.files.layout import HEAD_LINES, Layout, as_text, despite_name, rival_separator
from streamest.files.rows import Row, Rows
from streamest.files.separators import Known, flag_for
from streamest.files.tally import LeftOut, Tally
from streamest.symbols import Skip
from streamest.text import counted

# What the clients of databases print around a result.
_DECORATION = re.compile(
    r"\s*(\(\d+ rows?( affected)?\)|\d+ rows? in set.*|:?[-+=|]{3}[-+=|:\s]*)\s*"
)
_JSON_LINE = re.compile(r'\{\s*"[^\n]*\}[ \t]*$', re.MULTILINE)
_NULL = "\\N"  # as PostgreSQL and MySQL dump it


def cells(
    blocks: Iterator[bytes],
    column: str,
    header: bool | None,
    known: Known,
    title: str,
    tally: Tally,
) -> Iterator[list[list[bytes]]]:
    """Batches with a list of cells, in UTF-8, for each column that was asked for."""
    texts = (block.decode(errors="surrogateescape") for block in blocks)
    if not (head := _head(texts, tally)):
        return
    start = "\n".join("\n".join(head).split("\n", HEAD_LINES)[:HEAD_LINES])
    if (other := despite_name(start, known)) and known.separator:
        tally.note(
            f"{title} lacks the separator that .{known.extension} stands for, and was read as with "
            f"{flag_for(other)}. If it has only one column, pass {flag_for(known.separator)}."
        )
        known = Known()
    if (known.is_json or _JSON_LINE.match(start)) and "\t" not in start and not known.separator:
        raise is_json(title, column)
    layout, indexes = find_columns(start, column, header, known, title)
    tally.columns = tally.columns or [_name(layout, index) for index in indexes]
    if is_numbered(column) and header is None:
        tally.note(_about_first_row(layout, indexes[0], title))
    if is_numbered(column) and (rival := rival_separator(start, layout, known)):
        tally.note(_about_separator(layout, rival, title))
    above = layout.rows[: layout.start]
    tally.left_out.update(LeftOut.TITLE if "".join(r).strip() else LeftOut.EMPTY for r in above)
    tally.left_out[LeftOut.HEADER] += layout.has_header
    parser = Rows(layout.dialect, title)
    to_pass = layout.start + layout.has_header
    for rows in parser.of(chain(head, texts)):
        rows, to_pass = rows[to_pass:], max(0, to_pass - len(rows))
        rows = _records(rows, layout, indexes, title, tally)
        yield [_encoded([row[index] for row in rows], layout, title, tally) for index in indexes]
        if parser.misquoted:
            tally.note(f"Some rows of {title} have a stray quote, and were split without quoting.")
        if parser.swallowed:
            tally.note(
                f"A quoted cell of {title} spans lines that look like rows, and they were not "
                "counted. If its quotes are stray ones, take them out with: tr -d '\"'"
            )


def is_json(title: str, column: str) -> InputError:
    path = "PATH" if is_numbered(column) else column
    return InputError(
        f"{title} is JSON, and not a table; pass --symbol value:{path}, not --column, "
        "or --delimiter if it is a table after all"
    )


def _head(texts: Iterator[str], tally: Tally) -> list[str]:
    """Enough blocks to tell the layout by, from the first line that is not empty."""
    head: list[str] = []
    lines = 0
    for text in texts:
        if head:
            head.append(text)
        elif text.strip():
            head.append(text.lstrip("\n"))
            tally.left_out[LeftOut.EMPTY] += len(text) - len(head[0])
        else:
            tally.left_out[LeftOut.EMPTY] += text.count("\n") + 1
            continue
        if (lines := lines + head[-1].count("\n") + 1) >= HEAD_LINES:
            break
    return head


def _records(
    rows: list[Row], layout: Layout, indexes: list[int], title: str, tally: Tally
) -> list[Row]:
    """The rows that have a cell at each index. Every other row is counted in the tally."""
    header, index, last, several = layout.header, indexes[0], max(indexes), len(indexes) > 1
    width = len(header) if header else layout.width
    name = header[index] if header and index < width else None
    spellings = {name, name.lower(), name.upper(), name.title()} if name and width > 1 else {name}
    found = []
    for row in rows:
        cell = row[index] if index < len(row) else ""
        if header and (cell in spellings or name in row) and _is_header_again(row, header):
            if any(_bare(row, at) != _bare(header, at) for at in indexes):
                raise InputError(
                    f"{title} has a second header, with {tally.column} in another place; "
                    "pass the tables as separate files"
                )
            tally.left_out[LeftOut.REPEATED_HEADER] += 1
            continue
        if len(row) != width or several or not cell.strip() or cell[0] in "-+=(\\:":
            if any(row) and _DECORATION.fullmatch("".join(row)):
                tally.left_out[LeftOut.DECORATION] += 1
                continue
            if width > 1 and not "".join(row).strip():
                tally.left_out[LeftOut.EMPTY] += 1
                continue
            if any(row[width:]) or (width > 1 and len(row) == 1):
                tally.note(
                    f"Some rows of {title} do not have {counted(width, 'cell')}. If a cell holds a "
                    "separator without quotes, the wrong cell of that row was counted."
                )
            row = row or [""]
            if last >= len(row) or _NULL in map(row.__getitem__, indexes):
                tally.skipped[Skip.MISSING if last >= len(row) else Skip.NULL] += 1
                continue
        found.append(row)
    return found


def _bare(row: Row, index: int) -> str:
    return "".join(row[index : index + 1]).strip().lower()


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


def _about_separator(layout: Layout, rival: str, title: str) -> str:
    if layout.width == 1:
        return f"{title} was read as one column. If it has more, pass {flag_for(rival)}."
    return (
        f"{title} was read as with {flag_for(layout.dialect.separator)}, but "
        f"{flag_for(rival)} fits it too. Pass the one that is right."
    )


def _name(layout: Layout, index: int) -> str | int:
    name = "".join((layout.header or [])[index : index + 1]).strip()
    return as_text(name, layout.code_page) or index + 1
