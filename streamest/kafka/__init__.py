"""Kafka clients. All of them are librdkafka's, so one set of properties configures them all."""
