"""Which offsets of one topic to read, and the findings that they give."""
