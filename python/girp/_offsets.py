"""Offsets: known terms on the scale of a loss's natural link."""

import sys

import numpy as np

from girp._inputs.arrays import read_vector
from girp._inputs.columns import refuse_rows
from girp._losses.base import Loss
from girp._losses.mean import Bernoulli, Gamma, Poisson
from girp._losses.residual import Hinge
from girp._typing import Floats, TableLike

# The exponential of a larger offset, or its square, may overflow.
_LARGEST_EXPONENT = 300


def read_offset(offset: TableLike, n_rows: int, link: str) -> Floats:
    offsets = read_vector(np.full(n_rows, offset) if np.ndim(offset) == 0 else offset, "offset", n_rows)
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
    if link_of(loss) != "log":
        return (y - offsets if link_of(loss) == "identity" else y), weights
    with np.errstate(over="ignore"):
        y, weights = y / np.exp(offsets), weights * np.exp((2 - variance_power(loss)) * offsets)
    refuse_rows(~np.isfinite(y) | ~np.isfinite(weights), "offset", "makes the loss overflow")
    return y, weights


def add_offset(link: str, fits: Floats, offsets: Floats) -> Floats:
    """Every step here is monotone in the fit, to the last bit."""
    with np.errstate(over="ignore", divide="ignore"):
        if link == "logit":
            return np.clip(1 / (1 + (1 / fits - 1) / np.exp(offsets)), sys.float_info.min, np.nextafter(1, 0))
        if link == "log":
            return np.clip(fits * np.exp(offsets), sys.float_info.min, sys.float_info.max)
        return np.clip(fits + offsets, -sys.float_info.max, sys.float_info.max)
