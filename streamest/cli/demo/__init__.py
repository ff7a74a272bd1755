"""`streamest demo`: a producer, the real worker, and its events in words."""

from streamest.cli.demo.main import command

__all__ = ["command"]
