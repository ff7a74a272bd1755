"""`streamest compare`: which keys two topics share, and whether in the same partitions."""
