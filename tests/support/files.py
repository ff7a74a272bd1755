"""Reading bytes as `estimate` reads a file."""

import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from streamest.symbols import Selector
from streamest.symbols.files import text
from streamest.symbols.files.inputs import Format, Inputs


def read(*contents, symbol="value", chunk=text.CHUNK, suffix="", **how):
    """The symbols of files with these contents, and what was said about them."""
    with tempfile.TemporaryDirectory() as directory, mock.patch.object(text, "CHUNK", chunk):
        paths = [Path(directory, f"file-{number}{suffix}") for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        inputs = Inputs(list(map(str, paths)), Format(Selector.parse(symbol), **how))
        symbols = [symbol for batch in inputs.batches() for symbol in batch]
    return SimpleNamespace(
        symbols=symbols,
        texts=[symbol.decode(errors="replace") for symbol in symbols],
        tally=inputs.tally,
        notes=" ".join(inputs.tally.notes),
    )
