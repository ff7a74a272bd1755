"""The limit for a Python client: fetch, and throw the records away."""

from confluent_kafka import Consumer
from stopwatch import BROKERS, GROUP, TOPIC, Stopwatch

consumer = Consumer(
    {
        "bootstrap.servers": BROKERS,
        "group.id": GROUP,
        "auto.offset.reset": "earliest",
        # By default librdkafka pauses for a second whenever its queue fills.
        "fetch.queue.backoff.ms": 5,
        "queued.max.messages.kbytes": 16_000,
        "fetch.max.bytes": 4_000_000,
    }
)
consumer.subscribe([TOPIC])
stopwatch = Stopwatch()
while True:
    if records := consumer.consume(2000, 0.1):
        stopwatch.count(len(records))
