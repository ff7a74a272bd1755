"""Sharing `--max-total-bytes` among topics."""

import asyncio
import math

from hypothesis import given
from hypothesis import strategies as st

from streamest.kafka.fetch.requests import LONG_FETCH
from streamest.sampling.total import TotalBudget


def spent(needs, most, batch=1):
    """What each topic spends if it fetches batches until it has its need, or has no allowance."""
    found = {}

    async def work(topic, allowance):
        await asyncio.sleep(0)
        found[topic] = min(needs[topic], batch * math.ceil(min(allowance, 1e15) / batch))
        return found[topic]

    asyncio.run(TotalBudget(most).share_out(dict(enumerate(needs)), work))
    return [found[topic] for topic in range(len(needs))]


def test_small_topics_are_served_in_full_and_large_ones_share_the_rest():
    *small, large, larger = spent([10**5] * 50 + [10**9, 2 * 10**9], 105 * 10**6)
    assert small == [10**5] * 50
    assert 48 * 10**6 <= large <= larger <= 51 * 10**6


def test_without_a_cap_every_topic_has_what_it_needs():
    assert spent([5, 10**12], None) == [5, 10**12]


@given(
    st.lists(st.integers(0, 10**8), min_size=1, max_size=60),
    st.integers(10**3, 10**9),
    st.sampled_from([32_768, 300_000, LONG_FETCH]),
)
def test_the_total_is_passed_by_at_most_one_batch(needs, most, batch):
    assert sum(spent(needs, most, batch)) <= most + batch


@given(st.lists(st.integers(10**3, 10**8), min_size=1, max_size=60), st.integers(10**6, 10**9))
def test_no_topic_gets_much_less_than_an_equal_share(needs, most):
    for need, got in zip(needs, spent(needs, most), strict=True):
        assert got >= min(need, 0.74 * most / len(needs))
