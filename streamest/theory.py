"""The paper's formulas, under their public name."""

from streamest.nhat.theory import *  # noqa: F403
from streamest.nhat.theory import __all__ as __all__
