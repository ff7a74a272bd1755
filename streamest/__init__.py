"""Estimate how many different symbols a stream carries, from birthday collisions."""

import importlib
import logging
from typing import TYPE_CHECKING

from streamest import theory
from streamest.errors import InputError, Interrupted, ReadError, StreamestError
from streamest.nhat import BlockSplitter, Estimate, estimate

__all__ = [
    "BlockSplitter",
    "Cluster",
    "CompareReport",
    "Estimate",
    "HistoryReport",
    "InputError",
    "Interrupted",
    "ProbeReport",
    "ReadError",
    "StreamestError",
    "connect",
    "estimate",
    "theory",
]
__version__ = "0.2.0"

logging.getLogger(__name__).addHandler(logging.NullHandler())  # or Python would print warnings

if TYPE_CHECKING:
    from streamest.api import Cluster, connect
    from streamest.questions.compare.report import CompareReport
    from streamest.questions.history.report import HistoryReport
    from streamest.questions.probe.report import ProbeReport
else:

    def __getattr__(name: str) -> object:
        """The names that need a Kafka client are loaded when they are first used."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("streamest.api"), name)
