"""What the first lines of a table say about it: its separator, its header and its columns.

`csv.Sniffer` is misled by a title above the header and by decimal commas, and cannot use the best
evidence that there is: the name of the column that was asked for.
"""

import difflib
import re
import statistics
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

from streamest.errors import InputError
from streamest.files.rows import NO_SEPARATOR, Dialect, Row, Rows

HEAD_LINES = 300

_SEPARATORS = "\t;|,\x01\x1f"  # of two that fit equally well, the earlier is less often mere text
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)  # Excel's first line
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850")
_LISTED = 30
_LONGEST_TITLE = 20  # rows


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    rows: list[Row]  # of the head
    width: int  # of most of them
    fitting: int  # rows of that width
    start: int = 0  # the first row of the table itself, past any title
    has_header: bool = False
    code_page: str = "cp1252"  # for cells that are not UTF-8

    @property
    def header(self) -> Row | None:
        return self.rows[self.start] if self.has_header else None

    def columns(self) -> str:
        """For a message. Without a header, the first row stands in."""
        cells = [as_text(cell, self.code_page).strip()[:40] for cell in self.rows[self.start]]
        listed = ", ".join(f'{n} "{cell}"' for n, cell in enumerate(cells[:_LISTED], 1))
        return listed + (f" and {len(cells) - _LISTED} more" if len(cells) > _LISTED else "")


def looks_like_table(head: str) -> Layout | None:
    best = _with_start(next(_layouts(head)), None)
    rows = sum(map(any, best.rows[best.start :]))
    return best if best.width > 1 and rows > 2 and best.fitting >= 0.8 * rows else None


def find_column(head: str, column: str, header: bool | None, title: str) -> tuple[Layout, int]:
    """The layout, and the index of the column with that name or, from 1, that number."""
    layouts = list(_layouts(head))
    guess = _with_start(layouts[0], header)
    # So much text holds spaces that they separate cells only if nothing else gives the column.
    spaced = [_layout(head, " ")] if guess.width == 1 and " " in head else []
    number = int(column) if column.isdecimal() and len(column) < 10 else 0
    for layout in guess, *(_with_start(each, header) for each in spaced):
        if 1 <= number <= max(layout.width, len(layout.rows[layout.start])):
            return layout, number - 1
    if not column.isdecimal() or column in guess.rows[guess.start]:
        for layout in (*layouts, *spaced) if header is not False else ():
            if found := _by_name(layout, column, title):
                return found
    names = {_folded(as_text(cell, guess.code_page)): cell for cell in guess.header or ()}
    close = difflib.get_close_matches(_folded(column), names, 1, 0.7)
    hint = (
        f" (did you mean {as_text(names[close[0]], guess.code_page).strip()!r}?)" if close else ""
    )
    what = "its columns are" if guess.has_header else "give a number; its first row has"
    raise InputError(f"{title} has no column {column!r}{hint}; {what} {guess.columns()}")


def as_text(cell: str, code_page: str) -> str:
    """The head is decoded as UTF-8, with any other byte kept as a surrogate."""
    raw = cell.encode(errors="surrogateescape")
    for encoding in "utf-8", code_page:
        with suppress(UnicodeDecodeError):
            return raw.decode(encoding)
    return raw.decode("latin-1")


def _layouts(head: str) -> Iterator[Layout]:
    """One for each separator that makes a table of it, the best first, and then for none."""
    declared = _DECLARED.match(head)
    separators = declared[1] if declared and declared[1] != '"' else _SEPARATORS
    unquoted = re.sub(r'"[^"\n]*"', "", head)
    tried = [_layout(head, each) for each in separators if declared or each in unquoted]
    tables = [each for each in tried if each.width > 1]
    yield from sorted(tables, key=lambda each: (-each.fitting, -each.width))
    yield _layout(head, NO_SEPARATOR)


def _layout(head: str, separator: str) -> Layout:
    edge = rf"(?:^|{re.escape(separator)}) ?"
    single, double = (
        len(re.findall(rf"{edge}{q}[^{q}\n]*{q}(?={re.escape(separator)}|$)", head, re.MULTILINE))
        for q in "'\""
    )
    unquoted = re.sub(r'"[^"]*"', "x", head)
    spaced = unquoted.count(separator + " ") > 0.9 * unquoted.count(separator)
    quote = "'" if single > max(double, head.count("\n") / 2) else '"'
    dialect = Dialect(separator, quote, spaced or separator == " ")
    rows = list(chain.from_iterable(Rows(dialect, "the table").of([head])))
    widths = [len(row) for row in rows if any(row)]
    width = max(statistics.multimode(widths), default=1)
    return Layout(dialect, rows, width, widths.count(width))


def _with_start(layout: Layout, header: bool | None) -> Layout:
    """The table starts at its first full row. That is a header if it is unlike those below."""
    rows = layout.rows
    usual = statistics.median_low([_filled(row) for row in rows if _filled(row)] or [0])
    start = 0
    for start, row in enumerate(rows):  # noqa: B007
        unnamed = len(row) == layout.width > 2 and not row[0]  # as pandas heads its index
        if _filled(row) + unnamed >= usual and not _DECLARED.match(f"{''.join(row)}\n"):
            break
    later = range(start + 1, min(start + _LONGEST_TITLE, len(rows) - 2))
    start = next(
        (at for at in later if _filled(rows[at]) >= usual and _ends_title(rows, at)), start
    )
    if header is None:
        header = _is_header(rows, start)
    if not header:  # then a row with gaps may be data, unless it is a lone cell or only words
        start = next((at for at in range(start) if _may_be_data(rows[at], layout.width)), start)
    return replace(layout, start=start, has_header=header)


def _ends_title(rows: list[Row], at: int) -> bool:
    """A title can be as wide as the table. Then it is comments, or an empty row follows it."""
    if _filled(rows[at - 1]) and not all("".join(row).startswith("#") for row in rows[:at]):
        return False
    above, below = (
        {tuple(map(_shape, row)) for row in part if _filled(row)}
        for part in (rows[:at], rows[at + 1 :])
    )
    return above.isdisjoint(below) and _is_header(rows, at)


def _may_be_data(row: Row, width: int) -> bool:
    return _filled(row) > 1 and (len(row) == width or any(map(str.isdigit, "".join(row))))


def _is_header(rows: list[Row], at: int) -> bool:
    first, others = rows[at], [row for row in rows[at + 1 :] if _filled(row)]
    if not others:
        return not any(map(str.isdigit, "".join(first)))
    votes = 0
    for index, cell in enumerate(map(str.strip, first)):
        below = [row[index].strip() for row in others if index < len(row) and row[index].strip()]
        if not cell or not below:
            continue
        shapes = list(map(_shape, below))
        if below.count(cell) > 1 and first not in others:
            votes -= 1
        elif _shape(cell) not in shapes[:50] and 2 * shapes.count(statistics.mode(shapes)) > len(
            below
        ):
            votes += 1 if any(map(str.isalpha, cell)) else -1
        elif any(map(str.isdigit, cell)):
            votes -= 1
        elif 3 * len(set(below)) <= len(below):  # every value recurs, but for this one
            votes += 1
    return votes > 0


def _shape(cell: str) -> str:
    """`user-17` and `item-2048` are alike, and `user_id` is not."""
    if re.fullmatch(r"[-+]?[\d.,]+|[0-9a-fA-F-]{8,}", cell):
        return "0"
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", cell[:100]))


def _by_name(layout: Layout, column: str, title: str) -> tuple[Layout, int] | None:
    wanted, top = _folded(column), _with_start(layout, True).start
    is_utf8 = not re.search("[\udc80-\udcff]", "".join(chain.from_iterable(layout.rows)))
    for page in _CODE_PAGES[:1] if is_utf8 else _CODE_PAGES:
        matches = {
            at: indexes
            for at, row in enumerate(layout.rows)
            if (indexes := [i for i, c in enumerate(row) if _folded(as_text(c, page)) == wanted])
        }
        # A title may be the same word, but the header has more cells.
        start = max(matches, key=lambda at: (_filled(layout.rows[at]), at == top), default=None)
        if start is None or len(layout.rows[start]) == 1 < layout.width:
            continue
        if _is_data(layout.rows, start, matches[start][0], top):
            continue
        row = layout.rows[start]
        if _lacks_names(row, layout.rows[start + 1 :]):
            raise InputError(
                f"most rows of {title} have more cells than its header has names, so give the "
                "column's number; its first row has "
                f"{replace(layout, start=start + 1, code_page=page).columns()}"
            )
        exact = [i for i in matches[start] if as_text(row[i], page).strip() == column]
        index, *others = exact or matches[start]
        if others:
            raise InputError(
                f"{title} has more than one column {column!r}; "
                f"pass --column {index + 1} or --column {others[0] + 1}"
            )
        return replace(layout, start=start, has_header=True, code_page=page), index
    return None


def _is_data(rows: list[Row], at: int, index: int, top: int) -> bool:
    """The name may be only a value of the table, whose first full row is `top`."""
    row, below = rows[at], [each for each in rows[at + 1 :] if _filled(each)]
    cells = [each[index].strip() for each in below if index < len(each)]
    name = row[index].strip()
    if at <= top or not _filled(rows[at - 1]):
        return name in cells and any(cell.strip().isdigit() for cell in row) and row not in below
    if len(row) == 1 and cells.count(name) > 1:
        return True
    return not below or (_shape(name) in map(_shape, cells) and not _is_header(rows, at))


def _lacks_names(header: Row, below: list[Row]) -> bool:
    """R names no first column, and a last cell may hold separators. Which it is, is not known."""
    return 2 * sum(_filled(row[len(header) :]) > 0 for row in below) > max(2, len(below))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("#").split())


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())
