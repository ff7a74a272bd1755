"""`streamest probe` and `streamest watch`: looking at topics with no state, and with no write.

The prober looks up the offsets of many topics, and examines several at once. It fetches chunks of
each log, and makes findings of them: from all of them where that is cheap, and else from a sample.
"""
