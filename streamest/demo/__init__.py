"""`streamest demo`: a producer, the real worker, and a view of its events."""
