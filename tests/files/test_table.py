import csv
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest.errors import InputError
from streamest.symbols import Skip
from tests.support.files import read

HEADER = ["order", "Käufer", "amount"]
ROWS = [[str(order), f"Müller, {order % 50}", f"{order},50"] for order in range(1000)]
CUSTOMERS = [row[1] for row in ROWS]


def written(rows, separator=",", **how):
    csv.writer(text := io.StringIO(), delimiter=separator, **how).writerows(rows)
    return text.getvalue()


TABLE = written([HEADER, *ROWS])
SAVED = {
    "comma": TABLE,
    "semicolon": written([HEADER, *ROWS], ";"),
    "tab": written([HEADER, *ROWS], "\t"),
    "bar": written([HEADER, *ROWS], "|"),
    "declared": "sep=:\n" + written([HEADER, *ROWS], ":"),
    "all quoted": written([HEADER, *ROWS], quoting=csv.QUOTE_ALL),
    "single quotes": written([HEADER, *ROWS], quotechar="'", quoting=csv.QUOTE_ALL),
    "spaced": "".join(", ".join(f'"{cell}"' for cell in row) + "\n" for row in [HEADER, *ROWS]),
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16": written([HEADER, *ROWS], "\t").encode("utf-16"),
    "cp1252": TABLE.encode("cp1252"),
    "upper case": written([[name.upper() for name in HEADER], *ROWS]),
    "title": "Orders, by day\nKäufer\n\n" + TABLE,
    "padded title": "Käufer,,\nExported,2024-05-01,\n,,\n" + TABLE,
    "empty rows": "\n\n" + TABLE.replace("\n", "\n,,\n\n"),
    "trailing separator": TABLE.replace("\r", ",\r"),
    "joined": written([HEADER, *ROWS[:400], HEADER, *ROWS[400:]]),
    "psql": written([HEADER, ["-----+-----+---"], *ROWS, ["(1000 rows)"]], "|"),
    "joined, in another case": written([HEADER, *ROWS[:400], map(str.upper, HEADER), *ROWS[400:]]),
    "mysql": written([["+---+---+"], HEADER, *ROWS, ["1000 rows in set (0.01 sec)"]], "|"),
    "markdown": written([HEADER, [":---", ":---:", "---:"], *ROWS], "|"),
    "spaces": written([HEADER, *ROWS], " ", quoting=csv.QUOTE_ALL),
    "comments": "# by day, by shop, by hand\n# v2\n" + TABLE,
    "wide title": "Käufer,all,any\nFrom,May,June\n\n" + TABLE,
    "far down": "\n" * 400 + TABLE,
    "pandas": written([["", *HEADER[1:]], *ROWS]),
}


@pytest.mark.parametrize("column", ["käufer", "2"])
@pytest.mark.parametrize("how", SAVED)
def test_a_column_is_the_same_however_the_table_was_saved(how, column):
    found = read(SAVED[how], column=column)
    assert (found.texts, found.tally.records) == (CUSTOMERS, len(ROWS))


def test_each_file_has_its_own_layout():
    swapped = written([row[::-1][1:] for row in [HEADER, *ROWS]], ";").encode("cp1252")
    assert read(TABLE, swapped, column="Käufer").texts == CUSTOMERS * 2


def test_the_name_of_the_column_tells_its_code_page():
    assert read("n;клиент\n1;Иван\n".encode("cp1251"), column="Клиент").texts == ["Иван"]


def test_a_header_is_told_by_its_looks_unless_it_is_declared():
    bare = read(written(ROWS), column="2")
    assert (bare.texts, "taken as data" in bare.notes) == (CUSTOMERS, True)
    assert read(written(ROWS), column="2", header=True).texts == CUSTOMERS[1:]
    assert read(TABLE, column="2", header=False).texts == ["Käufer", *CUSTOMERS]


def test_a_table_may_have_one_column():
    found = read('name\nSmith, J\n\n"a\nb"\nLee; K\n', column="name")
    assert (found.texts, found.tally.blank) == (["Smith, J", "a\nb", "Lee; K"], 1)


def test_empty_null_and_missing_cells_are_counted():
    content = "a,b,c\n1,x,1\n2,,2\n3,\\N,3\n4\n5,y,5\n"
    found = read(content, column="b")
    assert (found.texts, found.tally.blank) == (["x", "y"], 1)
    assert found.tally.skipped == {Skip.NULL: 1, Skip.MISSING: 1}
    assert read(content, column="b", keep_empty=True).texts == ["x", "", "y"]


def test_a_stray_quote_does_not_swallow_the_rows_after_it():
    titles = ['"Weird', "plain", '"Big" Joe', '5" disk', '"open']
    content = "title\tid\n" + "".join(f"{title}\t{n}\n" for n, title in enumerate(titles))
    found = read(content, column="id")
    assert (found.texts, "stray quote" in found.notes) == (list("01234"), True)


def test_rows_between_two_stray_quotes_get_a_warning():
    assert "look like rows" in read('id\tsize\n1\t"big\n2\tsmall\n3\t5"\n', column="id").notes
    assert read('id,note\n1,"two\nlines"\n2,x\n', column="id").notes == ""


def test_rows_with_one_cell_more_than_the_header_are_read_by_number():
    as_r_writes = written([HEADER[1:], *ROWS], "\t")
    with pytest.raises(InputError, match=r'give the column.s number.* 2 "Müller, 0"'):
        read(as_r_writes, column="Käufer")
    assert read(as_r_writes, column="2").texts == CUSTOMERS


def test_an_odd_row_after_an_empty_one_does_not_end_a_title():
    content = "user_id,n_rows\nu1,1\n\nadmin,none\n" + "".join(f"u{n},{n}\n" for n in range(2, 9))
    assert read(content, column="1").texts[:3] == ["u1", "admin", "u2"]


def test_a_column_may_be_named_by_a_year():
    assert read("id,2024\n1,a\n2,b\n", column="2024").texts == ["a", "b"]


def test_the_first_of_cells_with_spaces_between_them_gets_a_warning():
    assert "awk '{print $1}'" in read("a 1\nb 2\nc 3\n", column="1").notes


def test_a_quote_may_be_escaped_with_a_backslash():
    assert read('a,b\n"say \\"hi\\", Jo",1\n"x",2\n', column="b").texts == ["1", "2"]


def test_a_row_with_too_many_cells_gets_a_warning():
    assert "do not have 3 cells" in read(TABLE + "1,Smith, J,2\n", column="amount").notes


def test_a_cell_may_be_long_and_hold_json():
    cell = '{"id": 7,\n"note": "%s"}' % ("x" * 500_000)
    content = written([["n", "body"], [1, cell], [2, cell]])
    assert read(content, column="body", symbol="value:id").texts == ["7", "7"]


def test_quotes_that_never_close_are_refused_in_bounded_time():
    with pytest.raises(InputError, match="never close"):
        read("a,b\n" + 'x","y\n' * 100_000, column="a")


@pytest.mark.parametrize(
    ("content", "column", "mend"),
    [
        (TABLE, "amout", 'did you mean \'amount\'.* 1 "order", 2 "Käufer"'),
        (TABLE, "Müller, 7", "no column"),
        ("kind\n" + "admin\nguest\nuser\n" * 9, "guest", "no column"),
        ("".join(f"{n},guest\n" for n in range(9)), "guest", "give a number"),
        (TABLE + "Käufer,order,amount\nLee,1,2\n", "Käufer", "second header.* separate files"),
        ('{"a": 1, "b": 2}\n' * 9, "b", "--symbol value:b"),
        ('{"a": 1, "b": 2}\n' * 9, "2", "--symbol value:PATH"),
        (TABLE, "9" * 5000, "no column"),
        (TABLE, "4", "no column '4'"),
        (TABLE, "0", "no column '0'"),
        (written(ROWS), "id", "give a number"),
        ("id,x,ID\n1,2,3\n", "Id", "--column 1 or --column 3"),
        ("a,b\n", "b", "is empty"),
        ("a,b\n", "2", "is empty"),
        ('[\n{"a": 1}\n]', "a", "--symbol value:a"),
    ],
    ids=lambda value: value[:9],
)
def test_a_column_that_is_not_there_is_answered_with_those_that_are(content, column, mend):
    with pytest.raises(InputError, match=mend):
        read(content, column=column)


@pytest.mark.parametrize("how", ["comma", "semicolon", "tab", "title", "cp1252"])
def test_a_table_read_as_lines_gets_a_warning_with_its_columns(how):
    assert '1 "order", 2 "Käufer", 3 "amount"' in read(SAVED[how]).notes


CELLS = st.text("ab1é,;\t|\"' \n", max_size=5).map(lambda text: f"x{text}x")


@settings(max_examples=300)
@given(
    st.integers(2, 4).flatmap(
        lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width), min_size=1)
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Report\n", "\nA title, and more\n\n"]),
    st.integers(1, 60),
    st.data(),
)
def test_what_the_csv_module_writes_is_read_back(
    rows, separator, quoting, encoding, title, chunk, data
):
    header = [f"name{index}" for index in range(len(rows[0]))]
    index = data.draw(st.integers(0, len(header) - 1))
    content = (title + written([header, *rows], separator, quoting=quoting)).encode(encoding)
    found = read(content, column=header[index].upper(), chunk=chunk)
    assert found.texts == [row[index] for row in rows]


@settings(max_examples=300)
@given(st.text("a1,;\t\"'\\\n\r =-sep[{", max_size=40), st.sampled_from([None, "a", "1", "2"]))
def test_any_text_is_read_or_refused_in_words(content, column):
    with suppress(InputError):
        assert read(content, column=column, chunk=5).symbols
