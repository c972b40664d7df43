"""Calls a loss that may be the user's, and distrusts what comes back."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from girp._inputs.options import read_interval
from girp._losses.base import Loss
from girp._losses.composite import OnGrid
from girp._losses.names import is_native
from girp._typing import Floats, Interval

# How near a user's loss is taken to a pole at zero: 1 / t³ is still finite there.
_NEAR_ZERO = 1e-100


def off_grid(loss: Loss) -> Loss:
    return loss.loss if isinstance(loss, OnGrid) else loss


def has_user_code(loss: Loss) -> bool:
    """Return whether the loss runs the caller's functions, which can be neither trusted nor saved."""
    return not is_native(off_grid(loss))


def checked_call(function: Callable[..., Any], name: str, t: Floats, *y: Floats) -> Floats:
    """Return ``function(t, *y)``, which errors call `name`. It sees copies, so it may change its arguments."""
    with np.errstate(all="ignore"):
        result = np.asarray(function(t.copy(), *(array.copy() for array in y)))
    if result.shape != t.shape:
        raise ValueError(f"{name} returned shape {result.shape} for t of shape {t.shape}; the shapes must be equal")
    if result.dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers, but returned dtype {result.dtype}")
    return np.array(result, dtype=np.float64, order="C")


def _checked_formula(loss: Loss, method: str, t: Floats, y: Floats) -> Floats:
    function, name = getattr(loss, method), f"loss {type(off_grid(loss)).__name__}.{method}"
    result = checked_call(function, name, t, y) if has_user_code(loss) else function(t, y)
    if np.isnan(result).any():
        row = np.argmax(np.isnan(result))
        raise ValueError(
            f"{name} returned NaN at t={t[row].tolist()!r}, y={y[row].tolist()!r}; "
            "if it is undefined there, set bounds or the domain of the loss"
        )
    checked: Floats = result
    return checked


def values_of(loss: Loss, t: Floats, y: Floats) -> Floats:
    return _checked_formula(loss, "value", t, y)


def slopes_of(loss: Loss, t: Floats, y: Floats, left: bool = False) -> Floats:
    return _checked_formula(loss, "left_derivative" if left else "derivative", t, y)


def allowed_fits(loss: Loss, bounds: Interval) -> Interval:
    """Return the part of `bounds` on which the loss may be evaluated."""
    domain = loss.domain() if callable(loss.domain) else loss.domain
    if not has_user_code(loss):
        low, high = domain
    else:
        low, high = read_interval(domain, "the domain of the loss")
        low = low if math.isinf(low) else max(math.nextafter(low, math.inf), low + _NEAR_ZERO)
        high = high if math.isinf(high) else min(math.nextafter(high, -math.inf), high - _NEAR_ZERO)
    if max(low, bounds[0]) > min(high, bounds[1]):
        raise ValueError(f"bounds {bounds} leave no fit within the domain {domain} of {loss!r}")
    return max(low, bounds[0]), min(high, bounds[1])
