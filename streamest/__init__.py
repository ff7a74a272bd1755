"""Estimate how many different symbols a stream carries, from birthday collisions."""

from streamest import theory
from streamest.estimators import BlockSplitter, Estimate, estimate

__all__ = ["BlockSplitter", "Estimate", "estimate", "theory"]
__version__ = "0.1.0"
