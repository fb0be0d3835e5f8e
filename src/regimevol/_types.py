"""Array types shared by every layer."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Unsigned = NDArray[np.uint64]  # as indices, these spare a kernel the check for negative ones
