"""The statistics: no I/O and no clock.

The method is that of P. Ginzboorg, "On estimating the alphabet size of a discrete random
source", arXiv:1711.07545. Docstrings give its letters and equation numbers.
"""

from streamest.estimators.measurement import Estimate
from streamest.estimators.splitter import BlockSplitter, estimate

__all__ = ["BlockSplitter", "Estimate", "estimate"]
