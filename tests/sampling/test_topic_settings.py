"""The file of `--topic-settings`."""

import pytest

from streamest import InputError
from streamest.sampling.topic_settings import Registry, SettingsByTopic, TopicSettings
from streamest.symbols import Selector

FLAGS = TopicSettings(Selector("value", "user"), 5_000_000, 3)
FILE = r"""# Who has what.
[[topics]]
match = 'logs\..*'
symbol = "header:tenant"
owner = "observability"

[[topics]]
match = "logs.old|orders"
strip-schema-id = true
change-factor = 1.5
max-bytes = "2MB"
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, encoding="utf-8", url=None):
        (file := tmp_path / "t.toml").write_bytes(text.encode(encoding))
        return SettingsByTopic(file, FLAGS, False, Registry(url, {}))

    return loaded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_first_entry_that_matches_a_whole_name_counts_and_flags_give_the_rest(
    load, encoding, line_end
):
    settings = load(FILE.replace("\n", line_end), encoding)
    tenants = TopicSettings(Selector("header", "tenant"), 5_000_000, 3, "observability")
    assert settings.of("logs.old") == tenants
    assert settings.of("orders") == TopicSettings(Selector("value", "user", True), 2_000_000, 1.5)
    assert settings.of("orders-dlq") == settings.default == FLAGS


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max-bytes", "max_bytes", "entry 2: .*unknown field `max_bytes`"),
        ('"2MB"', '"lots"', "entry 2: 'lots' is not a size"),
        ("1.5", "1", "entry 2: '1' is not a number of at least 1.2"),
        ("1.5", "nan", "entry 2: 'nan'"),
        ("true", '"false"', "entry 2: Expected `bool.*strip-schema-id"),
        ("header:tenant", "tenant", "entry 1: 'tenant' is not key, value"),
        ('"observability"', '["a"]', "entry 1: Expected `str.*owner"),
        ("observability", r"a\u001b[2J", r"entry 1: 'a\\x1b\[2J' is not a name"),
        ("logs.old|orders", "*.old", "entry 2: .* write .\\* for any"),
        ('match = "logs.old|orders"', "", "entry 2: .*required field `match`"),
        (r"'logs\..*'", r'"logs\..*"', "Unescaped .*line 3"),
        ("# Who has what.", "owner = 'a'", "unknown field `owner`"),
        (FILE, "[topics]\nmatch = 'a'", "Expected `array`.*topics"),
        (FILE, "#" * 1_000_001, "is over 1 MB"),
    ],
    ids=lambda each: each[:20],
)
def test_a_mistake_is_an_error_with_its_place(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(FILE.replace(old, new))


def test_a_file_that_is_missing_or_in_a_legacy_encoding_says_so(load, tmp_path):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load(FILE.replace("observability", "équipe"), "cp1252")
    with pytest.raises(InputError, match=r"cannot read .*gone: No such file"):
        SettingsByTopic(tmp_path / "gone", FLAGS, False, Registry(None, {}))


def test_an_entry_that_no_topic_gets_is_named_once(load, caplog):
    settings = load(FILE)
    for topics in ["orders"], ["orders"], ["orders", "logs.a"], ["logs.old"]:
        settings.warn_of_unused(topics)
    assert [each.partition("t.toml, ")[2] for each in caplog.messages] == [
        r"entry 1: 'logs\..*' matches no topic; a pattern must match a whole name",
        "entry 2: 'logs.old|orders' matches only topics that an earlier entry has",
    ]


def test_the_registry_serves_the_entries_that_have_a_path(load, caplog):
    settings = load(FILE, url="http://127.0.0.1:1")
    assert [bool(settings.of(each).selector.registry) for each in ("logs.a", "orders")] == [0, 1]
    assert caplog.messages == []
