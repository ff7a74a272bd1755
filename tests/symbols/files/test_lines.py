import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.errors import InputError
from tests.support.files import read

SYMBOLS = [f"é{number % 700}" for number in range(30_000)]
TEXT = "\n".join(SYMBOLS) + "\n"
NOISE = random.Random(0).randbytes(4000)


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "a\nb\n")
    return content.getvalue()


def with_a_damaged_part(compress):
    part = compress(b"a\nb\n" * 50)
    return part + part[:28] + bytes([part[28] ^ 255]) + part[29:]


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("ids.txt"))
    return content.getvalue()


SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "cr cr lf": TEXT.replace("\n", "\r\r\n"),
    "ctrl-z": TEXT + "\x1a",
    "no last newline": TEXT[:-1],
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "bz2 -1": bz2.compress(TEXT.encode(), 1),
    "bz2 -9": bz2.compress(TEXT.encode(), 9),
    "bz2 in parts": bz2.compress(TEXT[:999].encode()) + bz2.compress(TEXT[999:].encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("how", SAVED)
def test_how_a_file_was_saved_makes_no_difference(how):
    found = read(SAVED[how])
    assert (found.texts, found.tally.blank, found.notes) == (SYMBOLS, 0, "")


@pytest.mark.parametrize("first", ["PAR1", "ORCHARD", "PK", "Obj", "[INFO] a", "{a}", "鍵"])
def test_text_that_starts_like_a_format_is_text(first):
    assert read(f"{first}\nb\n").texts == [first, "b"]


def test_a_code_page_and_a_stray_zero_are_not_binary():
    assert len(set(read(TEXT.replace("é1\n", "é\0\n", 1).encode("latin-1")).symbols)) == 701


@given(
    st.lists(st.text("abé", max_size=3), min_size=1).filter(any),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(1, 9),
)
def test_every_line_is_found_wherever_the_chunks_end(lines, ending, chunk):
    content = "".join(line + ending for line in lines)
    assert read(content, chunk=chunk, keep_empty=True).texts == lines
    assert read(content, chunk=chunk).tally.blank == lines.count("")


@pytest.mark.parametrize("other", ["a ", " a", "a\t", "a\N{NO-BREAK SPACE}"])
def test_ids_that_differ_only_by_spaces_get_a_warning_and_a_mend(other):
    content = f"a\nb\n{other}\n"
    assert "--trim" in read(content).notes
    assert read(content, trim=True).texts == ["a", "b", "a"]
    assert read("b\nc d\n").notes == ""


def test_a_slice_cuts_each_line():
    assert read("ab-1\ncd-2\n", symbol="value[:2]").texts == ["ab", "cd"]


@pytest.mark.parametrize("width", [1, 3, 16])
def test_raw_symbols_keep_every_byte(width):
    content = b"\n\r\0\0" * 12 + NOISE[:480] + bytes(48)
    expected = [content[at : at + width] for at in range(0, len(content), width)]
    assert read(content, width=width, chunk=7).symbols == expected
    assert read(gzip.compress(content), width=width).symbols == expected


def test_bytes_left_over_are_reported():
    assert "too few bytes" in read(b"abc", width=2).notes
    with pytest.raises(InputError, match="too few bytes"):
        read(b"abc", width=4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n \n", "--keep-empty would count 2"),
        (b"x" * (17 << 20), "over 16 MiB"),
        (gzip.compress(b"a\nb\n")[:-9], "damaged"),
        (bz2.compress(b"a\nb\n")[:-9], "damaged"),
        (lzma.compress(b"a\nb\n")[:-9], "damaged"),
        (with_a_damaged_part(bz2.compress), "damaged"),
        (with_a_damaged_part(lzma.compress), "damaged"),
        (bytes(4).join([lzma.compress(b"a\nb\n")] * 2), "damaged"),
        ("a\nb\n".encode("utf-16")[:-1], "damaged text"),
        (NOISE, "pass --bytes N"),
        (b"".join(number.to_bytes(8) for number in range(99)), "pass --bytes N"),
        (b"".join(number.to_bytes(2, "little") for number in range(1, 99)), "pass --bytes N"),
        (b"one\0two\0three\0", "binary"),
        (b"PAR1\x15\x04" + NOISE, "Parquet"),
        (b"\x04\x22\x4d\x18" + NOISE, "Unpack"),
        (b"\x28\xb5\x2f\xfd" + NOISE, "damaged"),
        (b"Obj\x01" + NOISE, "binary"),
        (zipped("[Content_Types].xml"), "spreadsheet"),
        (zipped("ids.txt"), "Unpack"),
        (tarred(), "Unpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
