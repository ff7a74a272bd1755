"""One partition's state: batches in, events and checkpoints out. No I/O and no clock."""
