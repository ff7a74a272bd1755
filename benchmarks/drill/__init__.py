"""`make drill`: do incidents page, and do harmless changes not? docs/accuracy.md has the method."""
