"""The array type of the package's annotations, and small helpers for arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def finite_length(values: Array) -> int:
    """How many values come before the first NaN or infinity."""
    return int(np.logical_and.accumulate(np.isfinite(values)).sum())
