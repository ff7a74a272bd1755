"""`probe`, `history`, `compare` and `estimate`, each in a few steps."""
