"""Symbols from a file or a pipe."""
