"""Names for the array types that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Whatever `numpy.random.default_rng` takes. None draws fresh randomness.
Seed: TypeAlias = int | np.random.Generator | None
