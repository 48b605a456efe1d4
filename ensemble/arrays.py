"""The array type that most of the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
