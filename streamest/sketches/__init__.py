"""What is kept of many symbols: counts, busy keys, sizes, shapes and placement. No I/O."""
