import doctest
import itertools
import statistics
import subprocess
import sys
from dataclasses import FrozenInstanceError, asdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamest
from streamest import BlockSplitter, estimate, theory
from tests.support import paper, reference, streams


def test_the_docstrings_example_is_the_papers():
    assert doctest.testmod(streamest.nhat.splitter) == (0, 1)


def test_a_repeat_at_the_cap_is_an_ordinary_block_and_no_repeat_is_a_clipped_one():
    ordinary, clipped = BlockSplitter(blocks=1, cap=3).feed("ABAABC")
    assert (ordinary.symbols, ordinary.clipped, ordinary.n_hat) == (3, 0, theory.n_hat(3, 1))
    assert (clipped.symbols, clipped.clipped, clipped.n_hat) == (3, 1, theory.n_hat(4, 1))


@given(
    batches=st.lists(st.lists(st.integers(0, 12), max_size=40), max_size=12),
    blocks=st.integers(1, 5),
    cap=st.integers(2, 8),
    min_records=st.integers(0, 30),
    data=st.data(),
)
def test_any_batches_and_round_trips_give_the_reference(batches, blocks, cap, min_records, data):
    splitter, found = BlockSplitter(blocks, cap, min_records), []
    for batch in batches:
        if data.draw(st.booleans()):
            found += splitter.feed(batch)
        else:
            found += filter(None, map(splitter.add, batch))
        assert splitter.held < cap
        if data.draw(st.booleans()):
            state, splitter = splitter.dump(), BlockSplitter(blocks, cap, min_records)
            splitter.load(state)
    stream = itertools.chain(*batches)
    expected = [figures for *_, figures in reference.measurements(stream, blocks, cap, min_records)]
    assert len(found) == len(expected)
    for ours, figures in zip(found, expected, strict=True):
        assert figures.items() <= asdict(ours).items()


@pytest.mark.parametrize("cap", [2, 200])
def test_the_cap_holds_inside_a_batch_too(cap):
    splitter, held = BlockSplitter(cap=cap), []

    class Watched(int):
        def __hash__(self):
            held.append(splitter.held)
            return int(self)

    splitter.feed(map(Watched, range(1000)))
    assert max(held) == cap - 1


@pytest.mark.parametrize(
    ("cap", "expected"), [(32768, (22042, 0, 20380)), (100, (5897, 98, 10479))]
)
def test_the_flights_give_the_brute_force_answer(cap, expected):
    found = estimate(streams.flights(), cap=cap)
    assert (found.n_hat, found.clipped, found.symbols) == expected


@pytest.mark.parametrize(("n", "trials"), [(10, 8000), (100, 4000), (1000, 1500)])
def test_unclipped_bias_and_cv_are_the_papers(n, trials):
    found = paper.through_splitter(n, n + 1, trials)
    both = [paper.plain(each) for each in found], [each.n_hat for each in found]
    for values, theirs in zip(both, paper.UNCLIPPED[n], strict=True):
        assert_near(paper.bias_and_cv(values, n), theirs, trials)


@pytest.mark.parametrize(("factor", "column", "trials"), [(2.7, 0, 6000), (2.9, 1, 1500)])
def test_clipped_bias_and_cv_are_the_papers(factor, column, trials):
    n = 100 * 10**column
    found = paper.through_splitter(n, theory.cap_for_n(n, factor), trials)
    ours = paper.bias_and_cv([each.n_hat for each in found], n)
    assert_near(ours, paper.CLIPPED[factor][column], trials)


def assert_near(ours, theirs, trials):
    for mine, its, error in zip(ours, theirs, paper.standard_errors(trials), strict=True):
        assert mine == pytest.approx(its, abs=3 * error)


@pytest.mark.parametrize("n", [100, 10**4, 10**6])
@pytest.mark.parametrize("factor", [0.5, 1, 2.9])
def test_the_corrected_estimate_is_unbiased_and_covered_at_any_cap(n, factor):
    found = paper.from_block_sizes(n, theory.cap_for_n(n, factor), 20_000)
    mean = statistics.fmean(each.n_corrected for each in found if each.n_corrected)
    assert mean == pytest.approx(n, rel=0.01)
    assert statistics.fmean(e.n_low <= n <= (e.n_high or n) for e in found) >= 0.93


def test_with_every_block_clipped_there_is_only_n_hat_and_a_lower_bound():
    found = estimate(itertools.count(), cap=100)
    assert (found.clip_rate, found.n_corrected, found.n_high) == (1, None, None)
    assert found.n_hat == theory.n_hat(101, 109)
    assert found.n_low == pytest.approx(109 * 4950 / 3.68888, rel=1e-5)


def test_estimate_reads_no_further_than_its_measurement():
    symbols = iter("ABKDEIMDADCKA")
    assert estimate(symbols, blocks=1).symbols == 8
    assert "".join(symbols) == "ADCKA"


def test_a_short_input_is_marked_and_an_empty_one_is_refused():
    partial, bound = estimate("ABAC"), estimate("ABC")
    assert (partial.complete, partial.blocks, partial.symbols) == (False, 1, 4)
    assert (bound.complete, bound.n_hat, bound.n_high, bound.n_low) == (False, None, None, 0.81)
    with pytest.raises(FrozenInstanceError):
        bound.n_hat = 1
    with pytest.raises(ValueError, match="no symbols"):
        estimate([])


def test_importing_the_package_loads_no_kafka_client():
    code = "import sys, streamest.theory; print({'faust', 'confluent_kafka'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
