"""The usual way to a field: the bare loop, with confluent-kafka's deserializer for each value."""

import os
import sys
from operator import attrgetter, itemgetter
from pathlib import Path

from confluent_kafka import Consumer
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.serialization import SerializationContext
from stopwatch import BROKERS, GROUP, TOPIC, Stopwatch

if TOPIC.startswith("avro"):
    registry = SchemaRegistryClient({"url": os.environ["SCHEMA_REGISTRY"]})
    deserialize, user_of = AvroDeserializer(registry), itemgetter("user")
else:
    sys.path.append(str(Path(__file__).parents[2]))
    from benchmarks.schemas import page_view

    # It has the class in advance and no registry, which is its fastest way.
    deserialize, user_of = ProtobufDeserializer(page_view()), attrgetter("user")

context = SerializationContext(TOPIC, "value")
consumer = Consumer(
    {"bootstrap.servers": BROKERS, "group.id": GROUP, "auto.offset.reset": "earliest"}
    | {"fetch.queue.backoff.ms": 5}  # as in the bare loop
)
consumer.subscribe([TOPIC])
stopwatch = Stopwatch()
while True:
    if users := [user_of(deserialize(r.value(), context)) for r in consumer.consume(2000, 0.1)]:
        stopwatch.count(len(users))
