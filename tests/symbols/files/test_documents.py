import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.errors import InputError
from streamest.symbols import Skip
from tests.support.files import read

RECORDS = [{"id": number % 7, "tags": ["]", {"a": "}\n"}]} for number in range(3000)]
IDS = [str(record["id"]) for record in RECORDS]
SAVED = {
    "lines": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "array": json.dumps(RECORDS),
    "pretty array": json.dumps(RECORDS, indent=2),
    "pretty, crlf, bom": "\ufeff" + json.dumps(RECORDS, indent="\t").replace("\n", "\r\n"),
    "an item a line": "[" + ",\n".join(map(json.dumps, RECORDS)) + "]\n",
    "run together": "".join(map(json.dumps, RECORDS)),
    "as jq prints": "".join(json.dumps(record, indent=2) + "\n" for record in RECORDS),
}


@pytest.mark.parametrize("chunk", [1000, 1 << 17])
@pytest.mark.parametrize("how", SAVED)
def test_json_is_read_however_it_is_laid_out(how, chunk):
    assert read(SAVED[how], symbol="value:id", chunk=chunk).texts == IDS


@given(
    st.lists(st.integers() | st.text('aé"\\, ]', min_size=1).filter(str.strip), min_size=1),
    st.sampled_from([None, 1]),
    st.integers(1, 9),
)
def test_an_array_of_ids_is_read_wherever_the_chunks_end(ids, indent, chunk):
    assert read(json.dumps(ids, indent=indent), chunk=chunk).texts == list(map(str, ids))


def test_an_array_of_ids_is_tidied_as_lines_are():
    ids = json.dumps(["a", "", "a "])
    assert (read(ids, trim=True).texts, read(ids).tally.blank) == (["a", "a"], 1)
    assert read(ids, keep_empty=True).texts == ["a", "", "a "]
    assert "--trim" in read(ids).notes


def test_an_array_on_each_line_is_a_record():
    assert read("[1,2]\n[3,4]\n", symbol="value:1").texts == ["2", "4"]
    assert read("[1,2]\n[3,4]\n").texts == ["[1,2]", "[3,4]"]


def test_a_first_line_that_is_cut_short_is_only_skipped():
    found = read('{"id":\n' + SAVED["lines"], symbol="value:id")
    assert (found.texts, found.tally.skipped) == (IDS, {Skip.UNDECODABLE: 1})


def test_whole_lines_of_json_get_a_note():
    assert "value:id, value:tags.0" in read(SAVED["lines"]).notes
    assert "jq -c" in read(json.dumps({"data": RECORDS})).notes


@pytest.mark.parametrize(
    ("content", "symbol", "mend"),
    [
        (SAVED["array"], "value", "value:id, value:tags.0"),
        (SAVED["as jq prints"], "value", "value:id"),
        (SAVED["lines"], "value:ID", "can count value:id"),
        (SAVED["pretty array"][:-1], "value:id", "cut short"),
        (SAVED["pretty array"][:-30], "value:id", "not valid JSON"),
        ('[\n{"id": 1},\n{"id": 2},\n{id: 3}]', "value:id", "not valid JSON"),
        ('[\n{"id": 1},\n{id: 2},\n{"id": 3}]', "value:id", "not JSON"),
        (json.dumps({"data": RECORDS}, indent=1), "value:id", "jq -c"),
        (json.dumps({"a": {"b c": RECORDS[:9]}}), "value:id", "jq -c"),
        (f"{json.dumps(RECORDS[:9])}\n" * 2, "value:id", "jq -c"),
        ("// export\n" + SAVED["pretty array"], "value:id", "not JSON"),
        ('{"id": "é"}\n'.encode("cp1252"), "value:id", "in UTF-8"),
        ('{"id": 1, "x": NaN}\n', "value:id", "not JSON"),
        ("[\n" * 100_000, "value:id", "too deep"),
        ("[" * 3000 + "]" * 3000, "value:id", "recursion"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_other_json_is_answered_with_the_mend(content, symbol, mend):
    with pytest.raises(InputError, match=mend):
        read(content, symbol=symbol)
