"""Getting chosen offsets of one topic from the brokers, within a budget of bytes."""
