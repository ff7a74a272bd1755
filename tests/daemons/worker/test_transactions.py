from confluent_kafka import Producer

from tests.support import streams


def test_a_worker_shows_the_offsets_behind_an_open_transaction(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, streams.keyed(streams.uniform(200, 10)))
    timeout = {"transaction.timeout.ms": 300_000}
    producer = Producer({**kafka.config, "transactional.id": topic, **timeout})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, key="open")
    assert producer.flush(60) == 0
    kafka.produce(topic, streams.keyed(streams.uniform(20_000, 10)))

    worker = workers.start(kafka).has_read(200)
    worker.until(lambda: worker.by_partition("held_back_offsets") == {0: 20_001}, "the gauge")
    producer.commit_transaction(60)
    worker.has_read(20_201)
    worker.until(lambda: worker.by_partition("held_back_offsets") == {0: 0}, "the gauge to clear")
