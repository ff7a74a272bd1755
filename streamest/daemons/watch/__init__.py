"""`streamest watch`: the probe on a timer, with gauges."""
