from streamest.kafka.fetch.requests import LONG_FETCH, SHORT_FETCH
from streamest.records import Partition
from streamest.sampling.budget import Budget, Costs
from streamest.sketches.chunks import OffsetRange

RUN = OffsetRange(Partition("t", 0), range(1_000_000))


def next_size(costs):
    (request,) = Budget(50_000_000).in_order([RUN], {RUN.partition: RUN.offsets.stop}, costs)
    return request.size


def test_a_long_fetch_that_was_made_twice_is_not_followed_by_short_ones():
    assert next_size(Costs(LONG_FETCH, 2 * LONG_FETCH, 5000, 5000, 5000)) == LONG_FETCH


def test_large_batches_are_fetched_one_by_one():
    assert next_size(Costs(SHORT_FETCH, 600_000, 3000, 3000, 3000)) == SHORT_FETCH
