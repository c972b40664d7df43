"""Offsets: known terms on the scale of a loss's natural link."""

import math
import sys

import numpy as np

from girp._inputs.arrays import read_vector
from girp._inputs.columns import refuse_rows
from girp._losses.base import Loss
from girp._losses.mean import Bernoulli, Gamma, Poisson, Tweedie
from girp._losses.residual import Hinge
from girp._typing import Floats, TableLike

# The exponential of a larger offset, or its square, may overflow.
_LARGEST_EXPONENT = 300
# To make up for lower offsets, the model's own chances would be too near 1 for float64 to tell them apart.
_LOWEST_LOGIT = -20


def read_offset(offset: TableLike, n_rows: int, link: str) -> Floats:
    is_single = np.isscalar(offset) or getattr(offset, "shape", None) == ()
    offsets = read_vector(np.full(n_rows, offset) if is_single else offset, "offset", n_rows)
    too_large = (np.abs(offsets) > _LARGEST_EXPONENT) & (link != "identity")
    refuse_rows(too_large, "offset", f"is too large for the {link} scale", "; for an exposure, give its logarithm")
    return offsets


def variance_power(loss: Loss) -> float:
    """Return the power of the mean to which the variance is proportional, or 0 for a loss of the residual."""
    if loss._runs_user_code or isinstance(loss, Hinge):
        raise ValueError(f"offset needs a natural link, which the loss {loss!r} lacks")
    return 1 if isinstance(loss, Poisson | Bernoulli) else 2 if isinstance(loss, Gamma) else getattr(loss, "power", 0)


def link_of(loss: Loss) -> str:
    return "identity" if variance_power(loss) == 0 else "logit" if isinstance(loss, Bernoulli) else "log"


def absorb(loss: Loss, y: Floats, weights: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Return responses and weights that pose the same problem without offsets. Under the logit there are none such."""
    if link_of(loss) == "logit" and np.median(offsets) < _LOWEST_LOGIT:
        raise ValueError(f"offset is below {_LOWEST_LOGIT} in most rows, too low for the logit scale; add a constant")
    if link_of(loss) != "log":
        return (y - offsets if link_of(loss) == "identity" else y), weights
    with np.errstate(over="ignore"):
        y, weights = y / np.exp(offsets), weights * np.exp((2 - variance_power(loss)) * offsets)
    refuse_rows(~np.isfinite(y) | ~np.isfinite(weights), "offset", "makes the loss overflow")
    return y, weights


def ratio_of_totals(loss: Tweedie, rows: tuple[Floats, Floats, Floats], fits: Floats) -> float:
    """Return the total of the responses over that of the fits, under the weights as they were before `absorb`."""
    y, weights, offsets = rows
    exposures = weights / weights.max() * np.exp((loss.power - 1) * (offsets - offsets.max())) / len(y)
    return max(math.fsum(exposures * y), 0) / math.fsum(exposures * fits) or 1


def add_offset(link: str, fits: Floats, offsets: Floats) -> Floats:
    """Every step here is monotone in the fit, to the last bit."""
    with np.errstate(over="ignore", divide="ignore"):
        if link == "logit":
            return np.clip(1 / (1 + (1 / fits - 1) / np.exp(offsets)), sys.float_info.min, np.nextafter(1, 0))
        if link == "log":
            return np.clip(fits * np.exp(offsets), sys.float_info.min, sys.float_info.max)
        return np.clip(fits + offsets, -sys.float_info.max, sys.float_info.max)
