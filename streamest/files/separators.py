"""What is known of a table's separator before it is read: `--delimiter`, or the file's name."""

import re
from dataclasses import dataclass

_WORDS = {"\t": "tab", " ": "space"}
_BY_EXTENSION = {"tsv": "\t", "tab": "\t", "psv": "|"}
_EXTENSION = re.compile(r"\.([a-z]+)(\.(gz|bz2|xz|\d+))*$")  # as in dump.tsv.1.gz


@dataclass(frozen=True)
class Known:
    delimiter: str | None = None  # as the user gave it
    extension: str = ""

    @property
    def separator(self) -> str | None:
        return self.delimiter or _BY_EXTENSION.get(self.extension)

    @property
    def favoured(self) -> str:
        """`.csv` settles only a tie: Excel also writes semicolons there, and others anything."""
        return ",;" if self.extension == "csv" else ""

    @property
    def is_json(self) -> bool:
        return self.extension in ("json", "jsonl", "ndjson")


def extension_of(name: str) -> str:
    found = _EXTENSION.search(name.lower())
    return found[1] if found else ""


def parse_delimiter(text: str) -> str:
    """A character, its name, or an escape: few shells make it easy to type a tab."""
    separator = {word: each for each, word in _WORDS.items()}.get(text.lower(), text)
    if text == r"\t":
        separator = "\t"
    elif re.fullmatch(r"\\x[0-7][0-9a-fA-F]", text):
        separator = chr(int(text[2:], 16))
    if len(separator) != 1:
        raise ValueError(f"{text!r} is not one character, tab, space or a code such as \\x01")
    if separator in '"\r\n\0':
        raise ValueError("a double quote, a line break or a zero byte cannot separate cells")
    return separator


def flag_for(separator: str) -> str:
    """`--delimiter` as it is typed in a shell."""
    plain = separator if separator.isprintable() else f"\\x{ord(separator):02x}"
    return "--delimiter " + _WORDS.get(separator, f"'{plain}'")
