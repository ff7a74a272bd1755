"""The paper's formulas, under their public name."""

from streamest.estimators.theory import *  # noqa: F403
from streamest.estimators.theory import __all__ as __all__
