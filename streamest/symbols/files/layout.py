"""What the first lines of a table say about it: its separator, its header and its columns.

`csv.Sniffer` is misled by a title above the header and by decimal commas, and cannot use the best
evidence that there is: the name of the column that was asked for.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from statistics import median_low, mode
from typing import Any

from streamest.errors import InputError

Row = list[str]

_NO_SEPARATOR = "\uffff"  # for a table of one column, whose cells may hold any other
_BY_EXTENSION = {"tsv": "\t", "tab": "\t", "psv": "|"}
_EXTENSION = re.compile(r"\.([a-z]+)(\.(gz|bz2|xz|zst|\d+))*$")  # as in dump.tsv.1.gz
_COMMENT = re.compile(r"# |sep=|#(?!fields)\w+:", re.IGNORECASE)
_LABEL = re.compile(r"#(fields:?)?", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=([^"])"?[,;\t]*\n', re.IGNORECASE)  # Excel's first line
_BARE_JSON = re.compile(r'^.*[{\[]\s*"[^"].*[}\]]', re.MULTILINE)  # CSV would double its quotes.


@dataclass(frozen=True)
class Layout:
    separator: str
    dialect: dict[str, Any]  # the keywords of `csv.reader`
    rows: list[Row]  # of the head
    width: int  # of most of them
    fitting: int  # rows of that width
    start: int  # the header, past any title, or else the first row of data
    has_header: bool

    @property
    def first_row(self) -> Row:
        """Without the `#Fields:` that a web server's log has before its names."""
        row = self.rows[self.start]
        return row[-self.width :] if _LABEL.fullmatch("".join(row[: -self.width])) else row

    def columns(self) -> str:
        return ", ".join(f'{n} "{c.strip()[:40]}"' for n, c in enumerate(self.first_row[:30], 1))


def layouts(head: str, delimiter: str | None, file_name: str) -> list[Layout]:
    """Those that the table may have, the likeliest first."""
    if delimiter or (declared := _DECLARED.match(head)):
        return [_layout(head, delimiter or (declared[1] if declared else ""))]
    extension = match[1] if (match := _EXTENSION.search(file_name.lower())) else ""
    has_json = 2 * len(_BARE_JSON.findall(head)) > head.count("\n")
    unquoted = head.replace(",", "") if has_json else _QUOTED.sub("x", head)
    order = ";,\t|\x01" if extension == "csv" else "\t;|,\x01"  # It settles a tie.
    tried = (_layout(head, separator) for separator in order if separator in unquoted)
    tables = sorted(
        (layout for layout in tried if layout.width > 1), key=lambda layout: -layout.fitting
    )
    by_name = [_layout(head, _BY_EXTENSION[extension])] if extension in _BY_EXTENSION else []
    return by_name + tables + [_layout(head, mark) for mark in (_NO_SEPARATOR, " ") if not has_json]


def _layout(head: str, separator: str) -> Layout:
    unquoted, lines = _QUOTED.sub("x", head), head.split("\n")
    is_spaced = unquoted.count(f"{separator} ") > 0.9 * unquoted.count(separator)
    quote = "'" if 2 * head.count(f"'{separator}'") > len(lines) else '"'
    dialect: dict[str, Any] = {"delimiter": separator, "quotechar": quote}
    dialect["skipinitialspace"] = is_spaced or separator == " "
    rows = list(csv.reader(lines, **dialect))
    width = mode([len(row) for row in reversed(rows) if filled(row)] or [1])
    usual = median_low([filled(row) for row in rows if filled(row)] or [0])
    shapes = [tuple(_shape(cell) for cell in row if cell.strip()) for row in rows]

    def is_full(at: int) -> bool:
        """pandas gives its first column no name."""
        text = "".join(rows[at]).strip()
        return filled(rows[at][1:]) + 1 >= usual and bool(text) and not _COMMENT.match(text)

    def ends_title(at: int) -> bool:
        """A title can be as wide as the table, but is unlike its rows, and an empty one follows."""
        is_unlike = set(shapes[:at]) & set(shapes[at + 1 :]) <= {()}
        return not filled(rows[at - 1]) and is_unlike and is_header(rows, at)

    full = list(filter(is_full, range(len(rows))))
    start = next(filter(ends_title, full[1:-2][:10]), full[0] if full else 0)
    fitting = sum(len(row) == width for row in rows)
    return Layout(separator, dialect, rows, width, fitting, start, is_header(rows, start))


def find_columns(
    likely: Iterable[Layout], column: str, header: bool | None
) -> Iterator[tuple[Layout, list[int]]]:
    """Each layout that has the columns, with their indexes. Commas separate names or numbers."""
    for layout, parts in product(likely, ([column], column.split(","))):
        if header is not False and (start := _row_with_names(layout, parts)) is not None:
            layout = replace(layout, start=start, has_header=True)
        elif header or (header is None and layout.has_header):
            layout = replace(layout, has_header=True)
        else:  # Then a short first row is data too, unless it is only words.
            least = layout.width if header is None else 0
            data = (at for at, row in enumerate(layout.rows) if _may_be_data(row, least))
            layout = replace(layout, start=next(data, 0), has_header=False)
        indexes = [index for part in parts if (index := _index(layout, part)) is not None]
        if len(indexes) == len(parts):
            yield layout, indexes


def _may_be_data(row: Row, width: int) -> bool:
    text = "".join(row)
    return not _COMMENT.match(text) and (len(row) >= width or any(map(str.isdigit, text)))


def _row_with_names(layout: Layout, parts: list[str]) -> int | None:
    """A title may hold a name too, and a word that many rows hold is no name."""
    names = {_folded(part) for part in parts if not is_numbered(part)}
    rows = layout.rows[: layout.start + 20]
    headers = [at for at, row in enumerate(rows) if names and names <= set(map(_folded, row))]
    if not 0 < len({tuple(rows[at]) for at in headers}) <= 3:
        return None
    start = max(headers, key=lambda at: (filled(rows[at]), at == layout.start))
    return start if start <= layout.start or is_header(layout.rows, start) else None


def is_numbered(column: str) -> bool:
    return all(part.strip().isdecimal() for part in column.split(","))


def _index(layout: Layout, part: str) -> int | None:
    names = [cell.strip() for cell in layout.first_row] if layout.has_header else []
    alike = [at for at, name in enumerate(names) if name and _folded(name) == _folded(part)]
    if len(alike := [at for at in alike if names[at] == part.strip()] or alike) > 1:
        raise InputError(f"columns {alike[0] + 1} and {alike[1] + 1} have that name; pass a number")
    number = int(part) if part.strip().isdecimal() and len(part) < 10 else 0
    return number - 1 if 1 <= number <= max(map(len, layout.rows)) else next(iter(alike), None)


def is_header(rows: list[Row], at: int) -> bool:
    """Whether more of its cells are words unlike those below them than are like those."""
    below, votes = [row for row in rows[at + 1 :] if filled(row)], 0
    for index, cell in enumerate(map(str.strip, rows[at])):
        others = [row[index].strip() for row in below if index < len(row)]
        is_new = _shape(cell) not in map(_shape, others) or 3 * len(set(others)) <= len(others)
        if is_new and others.count(cell) < 2 and any(map(str.isalpha, cell)):
            votes += 1
        elif cell and (cell in others or (any(map(str.isdigit, cell)) and not is_new)):
            votes -= 1
    return votes > 0


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _shape(cell: str) -> str:
    """`user-17` and `item-2048` are alike, and `user_id` is not."""
    is_number = re.fullmatch(r"[-+]?[\d.,]+|[0-9a-fA-F-]{8,}", cell)
    return "0" if is_number else re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", cell[:100]))


def _folded(name: str) -> str:
    return " ".join(name.casefold().lstrip("#").split())
