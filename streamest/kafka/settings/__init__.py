"""From a team's client properties, under librdkafka's names or Java's, to what our clients take.

No error here repeats a value, since any of them may be a secret.
"""
