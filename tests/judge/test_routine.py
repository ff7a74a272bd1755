"""Which changes page, and which are excused as routine."""

import pytest

from streamest.judge.change import DAY, WEEK
from streamest.judge.judge import Judge
from streamest.judge.window import Window
from streamest.symbols.traits import Tally


def window(keys=200, keyless=0, **traits):
    counts = {"digit": 200} | {name: round(200 * share) for name, share in traits.items()}
    return Window(1000, 1000 - keyless, keys, traits=Tally(200, counts))


HEALTHY = window()
CHANGES = {
    "reshaped": window(capital=0.3),
    "collapsed": window(keys=20),
    "missing": window(keyless=200),
}


def paged(kind, *spells, gap=DAY):
    """For each spell of odd windows, the numbers of those in which the kind paged."""
    judge, pages = Judge(), []
    for _ in range(30):
        judge.feed(HEALTHY)
    for spell in spells:
        rulings = [judge.feed(each) for each in (*spell, *[HEALTHY] * max(30, gap - len(spell)))]
        pages.append([at for at, each in enumerate(rulings, 1) if each.pages.get(kind)])
    return pages


@pytest.mark.parametrize("kind", CHANGES)
@pytest.mark.parametrize("gap", [0, DAY, 3 * DAY])
def test_a_job_pages_twice(kind, gap):
    assert paged(kind, *[[CHANGES[kind]] * 3] * 4, gap=gap) == [[2, 3], [2, 3], [], []]


@pytest.mark.parametrize("kind", CHANGES)
def test_a_third_try_pages_once_it_has_lasted_two_windows_more_than_the_longer(kind):
    spells = ([CHANGES[kind]] * length for length in (4, 2, 8))
    assert paged(kind, *spells)[2] == [6, 7, 8]


@pytest.mark.parametrize("kind", CHANGES)
def test_a_job_of_hours_that_does_not_end_pages_although_it_was_accepted(kind):
    first, second, third = paged(kind, *([CHANGES[kind]] * length for length in (40, 40, 100)))
    assert first == second == list(range(2, 24))
    assert third == list(range(42, 66))


def test_changes_of_over_a_week_ago_excuse_nothing():
    assert paged("reshaped", *[[CHANGES["reshaped"]] * 3] * 3, gap=WEEK // 2 + 10)[2] == [2, 3]


@pytest.mark.parametrize(
    ("kind", "other"),
    [
        ("reshaped", window(space=0.3)),
        ("reshaped", window(capital=0.3, space=0.3)),
        ("reshaped", window(capital=1)),
        ("collapsed", window(keys=1)),
        ("missing", window(keyless=1000)),
    ],
)
def test_a_job_excuses_no_other_change_and_no_far_stronger_one(kind, other):
    job = [CHANGES[kind]] * 6
    assert paged(kind, job, job, [other] * 3)[2] == [2, 3]
    assert paged(kind, job, job, [*job[:3], other, other])[2] in ([4, 5], [5])


def test_a_frequent_job_does_not_make_a_nightly_one_page_again():
    night = [CHANGES["reshaped"]] * 3 + ([HEALTHY] * 4 + [window(space=0.3)] * 2) * 30
    assert paged("reshaped", night, night, night)[2] == []


def test_a_judge_has_no_word_until_it_can_tell():
    judge = Judge()
    assert [judge.feed(HEALTHY).pages for _ in range(8)] == [{}] * 8
    assert judge.feed(HEALTHY).pages["collapsed"] is False
    assert judge.feed(Window(1000)).pages == {"missing": False}
    assert judge.feed(Window(1000)).lapsed().pages == {}
