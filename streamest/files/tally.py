"""What reading left out or had to guess, kept for the report."""

from collections import Counter
from dataclasses import dataclass, field

from streamest.symbols import Skip

_MOST_NOTES = 10


@dataclass
class Tally:
    unit: str = "line"  # what each symbol came from
    column: str | None = None
    symbols: int = 0
    blank: int = 0  # lines or cells that were dropped
    empty_rows: int = 0  # of a table: they are no records at all
    skipped: Counter[Skip] = field(default_factory=Counter)
    advice: str | None = None  # on the first that were skipped
    notes: list[str] = field(default_factory=list)

    @property
    def records(self) -> int:
        return self.symbols + self.blank + self.skipped.total()

    def note(self, sentence: str) -> None:
        if sentence not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(sentence)
