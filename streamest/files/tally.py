"""What reading left out or had to guess, kept for the report."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum

from streamest.symbols import Skip

_MOST_NOTES = 10


class LeftOut(Enum):
    """Rows of a table that are no records at all. The values are the singular and the plural."""

    TITLE = "row above the table", "rows above the table"
    HEADER = "header", "headers"
    REPEATED_HEADER = "repeated header", "repeated headers"
    DECORATION = "ruled line or footer", "ruled lines or footers"
    EMPTY = "empty row", "empty rows"


@dataclass
class Tally:
    unit: str = "line"  # what each symbol came from
    columns: list[str | int] = field(default_factory=list)  # names, or else numbers from 1
    symbols: int = 0
    blank: int = 0  # lines or cells that were dropped
    left_out: Counter[LeftOut] = field(default_factory=Counter)
    skipped: Counter[Skip] = field(default_factory=Counter)
    advice: str | None = None  # on the first that were skipped
    notes: list[str] = field(default_factory=list)

    @property
    def records(self) -> int:
        return self.symbols + self.blank + self.skipped.total()

    @property
    def column(self) -> str:
        """In words, such as `columns "tenant" and 3`. It is empty unless a table is read."""
        names = [f'"{each}"' if isinstance(each, str) else str(each) for each in self.columns]
        if len(names) > 1:
            return f"columns {', '.join(names[:-1])} and {names[-1]}"
        return f"column {names[0]}" if names else ""

    def rows_left_out(self) -> str:
        kinds = ((self.left_out[kind], kind.value) for kind in LeftOut)
        return ", ".join(f"{count:,} {words[count > 1]}" for count, words in kinds if count)

    def note(self, sentence: str) -> None:
        if len(self.notes) >= _MOST_NOTES and sentence not in self.notes:
            sentence = "There are more warnings; pass fewer files to see them."
        if sentence not in self.notes:
            self.notes.append(sentence)
