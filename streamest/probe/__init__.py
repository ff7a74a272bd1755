"""`probe`, `history` and `watch`: looking at topics with no state, and with no write.

a plan for each topic ── wants ──► one fetch loop ── chunks ──► the plans ──► findings
(no I/O and no clock)              (many topics at once)
"""
