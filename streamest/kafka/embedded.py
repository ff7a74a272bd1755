"""librdkafka's built-in broker, for the demo and for machines without Java."""

from confluent_kafka import Producer


class EmbeddedBroker:
    """Listens on loopback while this object lives. A partition keeps only its last 5 MB."""

    def __init__(self) -> None:
        self._owner = Producer({"test.mock.num.brokers": 1, "log_level": 0})
        (broker,) = self._owner.list_topics(timeout=10).brokers.values()
        self.address = f"{broker.host}:{broker.port}"

    def create(self, topic: str) -> None:
        """It has no admin calls, but makes a topic of 4 partitions when asked about one."""
        self._owner.list_topics(topic, timeout=10)
