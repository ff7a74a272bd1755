import csv
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest.errors import InputError
from streamest.parsing import delimiter as parse_delimiter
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


@pytest.mark.parametrize("column", ["käufer", "2", "order,käufer"])
@pytest.mark.parametrize("how", [how for how in SAVED if how != "pandas"])
def test_every_row_is_a_record_or_is_reported_as_left_out(how, column):
    tally = read(content := SAVED[how], column=column).tally
    rows = content.count("\n" if isinstance(content, str) else b"\n")
    assert (tally.symbols, tally.left_out.total()) == (1000, rows - 1000)


def test_rows_that_are_left_out_are_reported_by_kind():
    content = "\nOrders\n\n" + written([HEADER, *ROWS, [], HEADER, ["(1000 rows)"]])
    assert read(content, column="order").tally.left_out == {
        "title": 1,
        "header": 1,
        "repeated_header": 1,
        "decoration": 1,
        "empty": 3,
    }


@pytest.mark.parametrize("header", [False, None])
@pytest.mark.parametrize("gaps", [",,", ""])
def test_first_rows_that_hold_only_an_id_are_no_title(gaps, header):
    content = "".join(f"u{n}{gaps if n < 100 else ',x,7'}\n" for n in range(1000))
    found = read(content, column="1", header=header)
    assert (found.texts, found.tally.left_out.total()) == ([f"u{n}" for n in range(1000)], 0)


def test_without_a_header_there_is_no_title():
    content = "sep=;\nadmin\n" + "".join(f"u{n};x;7\n" for n in range(9))
    assert read(content, column="1", header=False).texts[:2] == ["admin", "u0"]


def test_a_head_of_mostly_bare_ids_needs_the_delimiter():
    content = "".join(f"u{n % 500}{'' if n < 200 else f',{n}'}\n" for n in range(1000))
    assert "may be ','" in read(content, column="1").notes
    assert len(set(read(content, column="1", delimiter=",").texts)) == 500
    second = read(content, column="2", delimiter=",").tally
    assert (second.symbols, second.skipped) == (800, {Skip.MISSING: 200})


def test_the_headers_of_many_files_are_all_reported():
    found = read(*["id,n\n1,2\n3,4\n"] * 12, column="1")
    assert (found.tally.left_out["header"]) == 12


def dump(separator="\t", key="u{}"):
    """As `kcat -K` writes it: 5,000 records of 500 keys."""
    values = (f'{{"order":{n},"user":"u{n % 500}","qty":1}}' for n in range(5000))
    return "".join(f"{key.format(n % 500)}{separator}{v}\n" for n, v in enumerate(values))


@pytest.mark.parametrize("key", ["u{}", '{{"id":{},"shop":1}}', "[{}]"])
@pytest.mark.parametrize(
    ("separator", "how"),
    [
        ("\t", {"suffix": ".tsv"}),
        ("\t", {"suffix": ".TSV.1.gz"}),
        ("\t", {"suffix": ".tab"}),
        ("|", {"suffix": ".psv"}),
        ("\t", {"delimiter": "\t", "suffix": ".csv"}),
        (" ", {"delimiter": " ", "suffix": ".tsv"}),
        ("§", {"delimiter": "§", "suffix": ".json"}),
    ],
)
def test_a_separator_that_is_known_wins(separator, how, key):
    found = read(dump(separator, key), column="1", **how)
    assert found.texts == [key.format(n % 500) for n in range(5000)]
    assert "--delimiter" not in found.notes
    assert len(set(read(dump(separator, key), column="2", symbol="value:user", **how).texts)) == 500


def test_a_guess_between_separators_that_fit_equally_gets_a_warning():
    both = "".join(f"u{n}\t{n},b,c\n" for n in range(100))
    assert "choose with --delimiter" in read(both, column="1").notes
    assert "--delimiter" not in read(TABLE, column="1").notes


def test_a_csv_file_is_not_split_at_the_bars_in_its_cells():
    content = "".join(f"u{n % 5},{n}|a|b\n" for n in range(100))
    assert len(set(read(content, column="1", suffix=".csv").texts)) == 5


@pytest.mark.parametrize("how", ["semicolon", "tab", "bar"])
def test_a_csv_file_may_have_another_separator(how):
    assert read(SAVED[how], column="2", suffix=".csv").texts == CUSTOMERS


def test_a_tsv_file_without_a_tab_is_split_as_it_looks():
    found = read(TABLE, column="2", suffix=".tsv")
    assert found.texts == CUSTOMERS
    assert "may be ','" in read(TABLE, column="1", suffix=".tsv").notes
    assert read(TABLE, column="Käufer", suffix=".tsv").texts == CUSTOMERS
    assert read(TABLE, column="2", suffix=".tsv", delimiter=",").texts == CUSTOMERS
    names = ["Smith, J", "Lee", "Kim"]
    assert read("\n".join(names), column="1", header=False, suffix=".tsv").texts == names


def test_comments_above_a_table_without_a_header_are_left_out_and_reported():
    found = read("# Exported: 2026-05-01\n# v2\n" + dump(), column="1", suffix=".tsv")
    assert len(set(found.texts)) == 500
    assert found.tally.left_out == {"title": 2}


def test_a_file_named_as_json_is_no_table():
    with pytest.raises(InputError, match="for JSON"):
        read("[1,2]\n[3,4]\n", column="1", suffix=".jsonl")


def test_a_space_gives_the_clients_of_an_access_log():
    line = '10.0.0.{} - - [01/May/2026:10:00:00 +0000] "GET /{} HTTP/1.1" 200 5 "-" "{}"\n'
    agents = "Mozilla/5.0 (X11; Linux) (KHTML, like Gecko)", r"say \"hi\""
    log = "".join(line.format(n % 200, n, agents[n % 2]) for n in range(3000))
    assert read(log, column="1", delimiter=" ").texts == [f"10.0.0.{n % 200}" for n in range(3000)]


def test_a_delimiter_is_a_character_its_name_or_an_escape():
    typed = "\t", r"\t", "TAB", "space", r"\x01", ";", "\\"
    assert "".join(map(parse_delimiter, typed)) == "\t\t\t \x01;\\"


VISITS = [[f"t{n % 7}", n, f"u{n % 100}"] for n in range(5000)]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("column", ["tenant,user", "Tenant, USER", "1,3", "tenant,3"])
def test_two_columns_count_their_pairs(column, separator):
    found = read(written([["tenant", "n", "user"], *VISITS], separator), column=column)
    assert (len(set(found.texts)), found.texts[8]) == (700, '"t1","u8"')
    assert found.tally.columns == ["tenant", "user"]


def test_pairs_do_not_run_together():
    rows = [["a,b", "c"], ["a", "b,c"], ['a","b', "c"], ["a", 'b","c'], ["ab", "c"], ["a", "bc"]]
    assert len(set(read(written([["x", "y"], *rows]), column="x,y").texts)) == 6


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("name", ["a,b", "1,2"])
def test_a_column_of_that_very_name_wins(name, separator):
    content = written([["a", "b", name], *([n, n, "x"] for n in range(9))], separator)
    assert read(content, column=name).texts == ["x"] * 9


def test_a_decimal_comma_in_the_data_is_no_columns_name():
    assert read("1,2;5\n1,3;6\n1,4;7\n", column="1,2", delimiter=";").texts[0] == '"1,2","5"'


def test_each_half_of_a_pair_may_be_empty_null_missing_or_padded():
    content = "a,b\nx,y\nx,y \nx, \n,y\nx,\\N\nx\n"
    found = read(content, column="a,b")
    assert (found.texts, found.tally.blank) == (['"x","y"', '"x","y "'], 2)
    assert found.tally.skipped == {Skip.NULL: 1, Skip.MISSING: 1}
    assert "--trim" in found.notes
    tidied = read(content, column="a,b", trim=True, keep_empty=True)
    assert tidied.texts == ['"x","y"', '"x","y"', '"x",""', '"","y"']


def test_a_path_cannot_look_inside_a_pair():
    with pytest.raises(InputError, match="inside one column"):
        read(TABLE, column="1,2", symbol="value:id")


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
    assert "stray quote" in read('id\tsize\n1\t"big\n2\tsmall\n3\t5"\n', column="id").notes
    assert read('id,note\n1,"two\nlines"\n2,x\n', column="id").notes == ""


def test_rows_with_one_cell_more_than_the_header_are_read_by_number():
    as_r_writes = written([HEADER[1:], *ROWS], "\t")
    with pytest.raises(InputError, match="pass a number"):
        read(as_r_writes, column="Käufer")
    assert read(as_r_writes, column="2").texts == CUSTOMERS


def test_an_odd_row_after_an_empty_one_does_not_end_a_title():
    content = "user_id,n_rows\nu1,1\n\nadmin,none\n" + "".join(f"u{n},{n}\n" for n in range(2, 9))
    assert read(content, column="1").texts[:3] == ["u1", "admin", "u2"]


def test_a_column_may_be_named_by_a_year():
    assert read("id,2024\n1,a\n2,b\n", column="2024").texts == ["a", "b"]


def test_the_first_of_cells_with_spaces_between_them_gets_a_warning():
    assert "may be ' '" in read("a 1\nb 2\nc 3\n", column="1").notes


def test_a_quote_may_be_escaped_with_a_backslash():
    assert read('a,b\n"say \\"hi\\", Jo",1\n"x",2\n', column="b").texts == ["1", "2"]


def test_a_row_with_too_many_cells_gets_a_warning():
    assert "do not have 3 cells" in read(TABLE + "1,Smith, J,2\n", column="amount").notes


def test_a_cell_may_be_long_and_hold_json():
    cell = '{"id": 7,\n"note": "%s"}' % ("x" * 500_000)
    content = written([["n", "body"], [1, cell], [2, cell]])
    assert read(content, column="body", symbol="value:id").texts == ["7", "7"]


def test_quotes_that_never_close_are_refused_in_bounded_time():
    with pytest.raises(InputError, match="stray quote"):
        read("a,b\n" + "x,y\n" * 300 + 'x","y\n' * 100_000, column="a")


@pytest.mark.parametrize(
    ("content", "column", "mend"),
    [
        (TABLE, "amout", '1 "order", 2 "Käufer"'),
        (TABLE, "Müller, 7", "no column"),
        ("kind\n" + "admin\nguest\nuser\n" * 9, "guest", "no column"),
        ("".join(f"{n},guest\n" for n in range(9)), "guest", "no column"),
        (TABLE + "Käufer,order,amount\nLee,1,2\n", "Käufer", "second header"),
        ('{"a": 1, "b": 2}\n' * 9, "b", "--symbol"),
        ('{"a": 1, "b": 2}\n' * 9, "2", "--symbol"),
        (TABLE, "9" * 5000, "no column"),
        (TABLE, "order,amout", "no column"),
        (TABLE, "1,4", "no column"),
        (TABLE, "order,", "no column"),
        (TABLE + "order,amount,Käufer\n1,2,Lee\n", "order,Käufer", "second header"),
        (TABLE, "4", "no column '4'"),
        (TABLE, "0", "no column '0'"),
        (written(ROWS), "id", "no column"),
        ("id,x,ID\n1,2,3\n", "Id", "columns 1 and 3"),
        ("a,b\n", "b", "is empty"),
        ("a,b\n", "2", "is empty"),
        ('[\n{"a": 1}\n]', "a", "no column"),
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
@given(
    st.text("a1,;\t\"'\\\n\r =-sep[{", max_size=40),
    st.sampled_from([None, "a", "1", "2", "1,2", "a,2", "a,a"]),
    st.sampled_from([None, None, *" ,'\\="]),
)
def test_any_text_is_read_or_refused_in_words(content, column, delimiter):
    with suppress(InputError):
        assert read(content, column=column, delimiter=delimiter, chunk=5).symbols


@pytest.mark.parametrize("key", ['{"id":%d,"zone":"eu"}', '{"id": %d}', '["eu",%d]', "user-%d"])
@pytest.mark.parametrize("value", ['{"a":1,"b":[2,3],"c":"x, y"}', "null", "a,b,c"])
def test_a_console_consumers_dump_is_not_split_inside_its_json(key, value):
    keys = [key % (n % 7) for n in range(50)]
    found = read("".join(f"{each}\t{value}\n" for each in keys), column="1", header=False)
    if "{" in key + value or "[" in key:
        assert (found.texts, found.notes) == (keys, "")
    else:
        assert found.texts == keys or "--delimiter" in found.notes


@pytest.mark.parametrize("column", ["c-ip", "3"])
@pytest.mark.parametrize(("separator", "label"), [(" ", "#Fields:"), ("\t", "#fields")])
def test_a_log_with_a_line_of_fields_has_its_columns_in_place(separator, label, column):
    clients = [f"10.0.{n % 401 // 200}.{n % 401 % 200}" for n in range(3000)]
    top = f"#Software: Web Server 10\n#Version: 1.0\n{label} date time c-ip cs-method\n"
    rows = [f"2026-05-01 10:00:{n % 60:02} {each} GET\n" for n, each in enumerate(clients)]
    log = "".join([top, *rows[:1500], top, *rows[1500:]]).replace(" ", separator)
    assert read(log, column=column).texts == clients


@pytest.mark.parametrize("separator", [":", " ", ",", "="])
def test_a_key_before_bare_json_is_not_split_at_the_commas_of_that(separator):
    dump = "".join(f'k{n % 40}{separator}{{"id":{n},"kind":"a"}}\n' for n in range(2700))
    with pytest.raises(InputError, match="--delimiter"):
        read(dump, column="1")
    assert len(set(read(dump, column="1", delimiter=separator).texts)) == 40
