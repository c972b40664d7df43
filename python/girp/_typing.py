"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.uint32]
AnyArray: TypeAlias = NDArray[Any]
Interval: TypeAlias = tuple[float, float]
# What a file holds of one part of a model: JSON values, arrays and further records.
Record: TypeAlias = dict[str, Any]

# What a loss's formula takes. girp passes arrays and users may pass scalars, so an override may annotate either.
Numbers: TypeAlias = Any
# Lists, arrays, and the frames and series of libraries that are never imported.
TableLike: TypeAlias = Any
