"""`make drill`: do incidents page, and do harmless changes not? docs/accuracy.md has the method.

    make drill ARGS="numbered.csv --spelt as-written.csv"

A CSV file has a header, Unix seconds in its first column, and a stream of keys in each other one.
Any other file has a key a line.
"""
