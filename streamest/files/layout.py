"""What the first lines of a table say about it: its separator, its header and its columns.

`csv.Sniffer` is misled by a title above the header and by decimal commas, and cannot use the best
evidence that there is: the name of the column that was asked for.
"""

import difflib
import re
import statistics
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import cast

from streamest.errors import InputError
from streamest.files.rows import NO_SEPARATOR, Dialect, Row, Rows
from streamest.files.separators import Known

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
    start: int = 0  # the header, past any title, or else the first row of data
    has_header: bool = False
    code_page: str = "cp1252"  # for cells that are not UTF-8

    @property
    def header(self) -> Row | None:
        return self.rows[self.start] if self.has_header else None

    def columns(self) -> str:
        """For a message. Without a header, the first row that is wide enough stands in."""
        rows = self.rows[self.start :] or [[]]
        row = self.header or next((each for each in rows if len(each) >= self.width), rows[0])
        cells = [as_text(cell, self.code_page).strip()[:40] for cell in row]
        listed = ", ".join(f'{n} "{cell}"' for n, cell in enumerate(cells[:_LISTED], 1))
        return listed + (f" and {len(cells) - _LISTED} more" if len(cells) > _LISTED else "")


def looks_like_table(head: str, known: Known) -> Layout | None:
    best = _with_start(_layouts(head, known)[0], None)
    rows = sum(map(any, best.rows[best.start :]))
    return best if best.width > 1 and rows > 2 and best.fitting >= 0.8 * rows else None


def find_columns(
    head: str, column: str, header: bool | None, known: Known, title: str
) -> tuple[Layout, list[int]]:
    """The layout, and the index of each column with that name or, from 1, that number.

    Commas separate several columns, unless one column has that very name.
    """
    layouts = _layouts(head, known)
    guess = _with_start(layouts[0], header)
    # So much text holds spaces that they separate cells only if nothing else gives the column.
    may_be_spaced = guess.width == 1 and " " in head and not known.separator
    spaced = [_layout(head, " ")] if may_be_spaced else []
    parts = [part.strip() for part in column.split(",")]
    if is_numbered(column) and (len(parts) == 1 or column not in (guess.header or ())):
        for layout in guess, *(_with_start(each, header) for each in spaced):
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


def rival_separator(head: str, layout: Layout, known: Known) -> str | None:
    """Another that the table may have, when neither the user nor the file has said which."""
    if known.delimiter or _DECLARED.match(head):
        return None
    if layout.width == 1:
        spaces = " " * (head.count(" ") > head.count("\n") / 2)
        others = (_separators_in(head) + spaces).replace(layout.dialect.separator, "")
        return others[:1] or None
    if known.separator:
        return None
    fitting = (each for each in _layouts(head, known)[:-1] if each.fitting >= layout.fitting)
    return next(
        (each.dialect.separator for each in fitting if each.dialect != layout.dialect), None
    )


def despite_name(head: str, known: Known) -> str | None:
    """The separator of a table that has none of those that its name stands for."""
    if known.delimiter or not known.separator or known.separator in head:
        return None
    other = looks_like_table(head, Known())
    return other.dialect.separator if other else None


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


def as_text(cell: str, code_page: str) -> str:
    """The head is decoded as UTF-8, with any other byte kept as a surrogate."""
    raw = cell.encode(errors="surrogateescape")
    for encoding in "utf-8", code_page:
        with suppress(UnicodeDecodeError):
            return raw.decode(encoding)
    return raw.decode("latin-1")


def _layouts(head: str, known: Known) -> list[Layout]:
    """The best first. Those after it serve only if they have a column of the name asked for."""
    if known.delimiter:
        return [_layout(head, known.delimiter)]
    declared = _DECLARED.match(head)
    said = declared[1] if declared and declared[1] != '"' else known.separator
    tried = [_layout(head, each) for each in _separators_in(head) if each != said]
    tables = sorted(
        (each for each in tried if each.width > 1),
        key=lambda each: (-each.fitting, each.dialect.separator not in known.favoured, -each.width),
    )
    return [*([_layout(head, said)] if said else []), *tables, _layout(head, NO_SEPARATOR)]


def _separators_in(head: str) -> str:
    unquoted = re.sub(r'"[^"\n]*"', "", head)
    return "".join(each for each in _SEPARATORS if each in unquoted)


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
    """The first full row is a header if it is unlike those below.

    With `header` False, every row is data but for Excel's `sep=` line.
    """
    rows = layout.rows
    first = int(
        len(rows) > 1 and bool(_DECLARED.match(layout.dialect.separator.join(rows[0]) + "\n"))
    )
    if header is False:
        return replace(layout, start=first, has_header=False)
    usual = statistics.median_low([_filled(row) for row in rows if _filled(row)] or [0])
    start = first
    for start, row in enumerate(rows[first:], first):  # noqa: B007
        unnamed = len(row) == layout.width > 2 and not row[0]  # as pandas heads its index
        if _filled(row) + unnamed >= usual:
            break
    later = range(start + 1, min(start + _LONGEST_TITLE, len(rows) - 2))
    start = next(
        (at for at in later if _filled(rows[at]) >= usual and _ends_title(rows, at)), start
    )
    if header is None:
        header = _is_header(rows, start)
    if not header:  # then a row with gaps is data, unless it is a comment, or short and only words
        above = range(first, start)
        start = next((at for at in above if _may_be_data(rows[at], layout.width)), start)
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
    is_comment = _filled(row) == 1 and row[0].startswith("# ")
    return (
        _filled(row) > 0
        and not is_comment
        and (len(row) == width or any(map(str.isdigit, "".join(row))))
    )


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


def _by_number(layout: Layout, column: str) -> int | None:
    number = int(column) if column.isdecimal() and len(column) < 10 else 0
    # One long row among wide ones is a fault. Among rows that hold only an id, it is a full one.
    rows = layout.rows[layout.start :] if layout.width == 1 else [layout.rows[layout.start]]
    return number - 1 if 1 <= number <= max(layout.width, *map(len, rows)) else None


def _by_names(layout: Layout, columns: list[str], title: str) -> tuple[Layout, list[int]] | None:
    """The names are in one row, the header. Numbers may stand beside them."""
    top = _with_start(layout, True).start
    numbers = {c: _by_number(layout, c) if len(columns) > 1 else None for c in columns}
    names = [column for column in columns if numbers[column] is None]
    is_utf8 = not re.search("[\udc80-\udcff]", "".join(chain.from_iterable(layout.rows)))
    for page in _CODE_PAGES[:1] if is_utf8 else _CODE_PAGES:
        folded = [[_folded(as_text(cell, page)) for cell in row] for row in layout.rows]
        matches = [at for at, row in enumerate(folded) if all(_folded(n) in row for n in names)]
        # A title may be the same word, but the header has more cells.
        start = max(matches, key=lambda at: (_filled(layout.rows[at]), at == top), default=None)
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
