"""`streamest probe` and `streamest watch`: looking at topics with no state, and with no write.

A survey looks up the offsets of many topics, and pays each a visit. A visit fetches chunks of the
log, and makes findings of them: from all of them where that is cheap, and else from a sample.
"""
