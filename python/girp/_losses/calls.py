"""Calls the user's functions, and distrusts what comes back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from girp._typing import Floats


def checked_call(function: Callable[..., Any], name: str, t: Floats, *y: Floats) -> Floats:
    """Return ``function(t, *y)``, which errors call `name`. It sees copies, so it may change its arguments."""
    with np.errstate(all="ignore"):
        result = np.asarray(function(t.copy(), *(array.copy() for array in y)))
    if result.shape != t.shape:
        raise ValueError(f"{name} returned shape {result.shape} for t of shape {t.shape}; the shapes must be equal")
    if result.dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers, but returned dtype {result.dtype}")
    return np.array(result, dtype=np.float64, order="C")


def refuse_nan(result: Floats, name: str, t: Floats, y: Floats) -> Floats:
    if np.isnan(result).any():
        row = np.argmax(np.isnan(result))
        raise ValueError(
            f"{name} returned NaN at t={t[row].tolist()!r}, y={y[row].tolist()!r}; "
            "if it is undefined there, set bounds or the domain of the loss"
        )
    return result
