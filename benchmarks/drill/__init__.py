"""`make drill`: do incidents page, and do harmless changes not? docs/drill.md has the method."""
