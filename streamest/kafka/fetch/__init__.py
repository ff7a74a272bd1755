"""Fetching records from Kafka, and counting the bytes that they cost."""
