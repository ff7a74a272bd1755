"""The rows of CSV and its relatives, by the standard library's parser."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from streamest.errors import InputError
from streamest.files.lines import LONGEST_LINE

if TYPE_CHECKING:
    from _csv import Reader

Row = list[str]

NO_SEPARATOR = "\uffff"  # for a table of one column, whose cells may hold any other
_MOST_REREAD = 2_000_000  # lines

csv.field_size_limit(max(csv.field_size_limit(), 2 * LONGEST_LINE))


@dataclass(frozen=True)
class Dialect:
    separator: str = ","
    quote: str = '"'
    spaced: bool = False  # a space follows each separator


class Rows:
    """A quoted cell may span lines. A quote that never closes costs one row, and not the rest."""

    def __init__(self, dialect: Dialect, title: str) -> None:
        self.misquoted = 0  # rows that were split at every separator
        self.swallowed = False  # whether the lines of a quoted cell looked like rows
        self._dialect = dialect
        self._title = title
        self._reread = 0

    def of(self, blocks: Iterable[str]) -> Iterator[list[Row]]:
        lines: list[str] = []
        size = tried = 0
        for block in blocks:
            lines += [line + "\n" for line in block.split("\n")]
            size += len(block) + 1
            if size >= 2 * tried:  # or a long cell would be parsed again with every block
                rows, lines = self._parse(lines, may_go_on=True)
                size = tried = sum(map(len, lines))
                yield rows
        yield self._parse(lines, may_go_on=False)[0]

    def _parse(self, lines: list[str], *, may_go_on: bool) -> tuple[list[Row], list[str]]:
        """The rows, and the lines of one that is still open."""
        rows: list[Row] = []
        done = 0
        while done < len(lines):
            start = done
            reader = self._reader(map(lines.__getitem__, range(start, len(lines))))
            try:
                for row in reader:
                    rows.append(row)
                    first, done = done, start + reader.line_num
                    if done - first > 1 and self._are_rows(lines[first:done], len(row)):
                        self.swallowed = True
            except csv.Error as error:
                is_open = may_go_on and "end of data" in str(error)
                if is_open and sum(map(len, lines[done:])) <= LONGEST_LINE:
                    break
                self._reread += start + reader.line_num - done - 1
                if self._reread > _MOST_REREAD:
                    raise InputError(
                        f"{self._title} has many quotes that never close; "
                        "save it again as CSV, or take them out with: tr -d '\"'"
                    ) from None
                rows.append(self._mended(lines[done]))
                done += 1
        return rows, lines[done:]

    def _are_rows(self, lines: list[str], width: int) -> bool:
        """As when one stray quote opens a cell, and another in a later row closes it."""
        return width > 1 and all(line.count(self._dialect.separator) == width - 1 for line in lines)

    def _mended(self, line: str) -> Row:
        with suppress(csv.Error):
            return next(self._reader([line], escape="\\"))  # MySQL and Spark write \" for a quote
        self.misquoted += 1
        quote = self._dialect.quote
        cells = line[:-1].split(self._dialect.separator)
        return [c[1:-1] if len(c) > 1 and c[0] == c[-1] == quote else c for c in cells]

    def _reader(self, lines: Iterable[str], escape: str | None = None) -> "Reader":
        return csv.reader(
            lines,
            delimiter=self._dialect.separator,
            quotechar=self._dialect.quote,
            skipinitialspace=self._dialect.spaced,
            escapechar=escape,
            strict=True,
        )
