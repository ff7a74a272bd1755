"""Quix Streams with an HLL for each partition, in memory. Values stay undecoded."""

from collections import defaultdict

from datasketches import hll_sketch
from quixstreams import Application, message_context
from stopwatch import BROKERS, GROUP, TOPIC, Stopwatch

app = Application(
    BROKERS,
    consumer_group=GROUP,
    auto_offset_reset="earliest",
    consumer_extra_config={"fetch.queue.backoff.ms": 5},
    loglevel="ERROR",
)
sketches, stopwatch = defaultdict(lambda: hll_sketch(16)), Stopwatch()


def measure(_value, key, _timestamp, _headers):
    sketches[message_context().partition].update(key)
    stopwatch.count()


topic = app.topic(TOPIC, key_deserializer="str", value_deserializer="bytes")
app.dataframe(topic).update(measure, metadata=True)
app.run()
