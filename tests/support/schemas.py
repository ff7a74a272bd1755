"""Records as confluent-kafka's own serializers write them."""

import functools
import json

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pool, message_factory

from streamest.symbols import Selector
from streamest.symbols.registries import protoc, schemas
from streamest.symbols.selector import configured
from tests.support.streams import FakeRecord

# As Java's serializer prints `map<string, int32> counts = 2`.
JAVA_MAP = """syntax = "proto3";
package shop;
message Order {
  string id = 1;
  repeated .shop.Order.CountsEntry counts = 2;
  message CountsEntry {
    option map_entry = true;

    string key = 1;
    int32 value = 2;
  }
}
"""


def record(name, /, **fields):
    """An Avro record type."""
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": field, "type": kind} for field, kind in fields.items()],
    }


def message_class(name, text, **imports):
    """The class of a message in proto3 `text`. `common="…"` is the file common.proto."""
    return message_factory.GetMessageClass(_pool(text, **imports).FindMessageTypeByName(name))


@functools.cache
def _pool(text, **imports):
    syntax = 'syntax = "proto3";'
    references = {f"{name}.proto": syntax + each for name, each in imports.items()}
    pool = descriptor_pool.DescriptorPool()
    for file in protoc.files_of(schemas.Schema("PROTOBUF", syntax + text, references)):
        pool.Add(file)
    return pool


class Writers:
    """Each method gives a function from a dict to the bytes of a key or a value."""

    def __init__(self, url, topic="t"):
        self._client = SchemaRegistryClient({"url": url})
        self._topic = topic

    def avro(self, schema, references=(), **config):
        schema = Schema(json.dumps(schema), "AVRO", list(references))
        return self._writer(AvroSerializer(self._client, schema, conf=config), "avro")

    def protobuf(self, kind):
        write = self._writer(ProtobufSerializer(kind, self._client), "protobuf")
        return lambda fields: write(kind(**fields))

    def json(self, **properties):
        schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "T"}
        schema |= {"type": "object", "properties": properties}
        return self._writer(JSONSerializer(json.dumps(schema), self._client), "json")

    def _writer(self, serializer, kind):
        def write(fields, headers=None):
            return serializer(
                fields, SerializationContext(f"{self._topic}-{kind}", "value", headers)
            )

        return write


def selector(text, url, properties=None):
    return configured(Selector.parse(text), False, url, properties or {})


def symbols(selector, values):
    return symbols_of(selector, [FakeRecord(v=value) for value in values])


def symbols_of(selector, records):
    """As the worker and the probe read a batch."""
    unasked = selector.unasked(records)
    while unasked:
        selector.fetch(unasked)
    return list(selector.symbols(records))


def varint(number):
    """As Avro writes a long."""
    number = number << 1 ^ number >> 63
    digits = [number >> shift & 0x7F for shift in range(0, max(1, number.bit_length()), 7)]
    return bytes([0x80 | digit for digit in digits[:-1]] + digits[-1:])
