"""`streamest demo`: a producer, the real worker, and its events in words."""
