"""The estimate N̂, and nothing else. It does no I/O and reads no clock.

The method is that of P. Ginzboorg, "On estimating the alphabet size of a discrete random
source", arXiv:1711.07545. Docstrings give its letters and equation numbers.
"""

from streamest.nhat.measurement import Estimate
from streamest.nhat.splitter import BlockSplitter, estimate

__all__ = ["BlockSplitter", "Estimate", "estimate"]
