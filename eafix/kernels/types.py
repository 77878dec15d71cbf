"""The arrays that kernels take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Population: TypeAlias = NDArray[np.int32]  # η × n, a permutation in each row
Features: TypeAlias = NDArray[np.int64]
