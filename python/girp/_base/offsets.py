"""Reads offsets: known terms on the scale of a loss's natural link."""

from typing import NamedTuple

import numpy as np

from girp import _core
from girp._inputs.arrays import is_scalar, read_vector
from girp._inputs.columns import refuse_rows
from girp._losses.responses import LARGEST_RESPONSE
from girp._typing import Floats, TableLike

# The exponential of a larger offset, or its square, may overflow.
_LARGEST_EXPONENT = 300
# To make up for lower offsets, the model's own chances would be too near 1 for float64 to tell them apart.
_LOWEST_LOGIT = -20


class Offsets(NamedTuple):
    link: str
    # Terms under the identity link, factors under the log, and ratios of odds under the logit.
    values: Floats


def read_offsets(offset: TableLike, n_rows: int, link: str) -> Offsets:
    terms = read_vector(np.full(n_rows, offset) if is_scalar(offset) else offset, "offset", n_rows)
    if link == "identity":
        return Offsets(link, terms)
    advice = "; for an exposure, give its logarithm"
    refuse_rows(np.abs(terms) > _LARGEST_EXPONENT, "offset", f"is too large for the {link} scale", advice)
    # The core's exponential differs from NumPy's in the last bit, and saved models must predict as they did.
    return Offsets(link, np.exp(terms))


def own_responses(y: Floats, offsets: Offsets) -> Floats:
    """Return what the model itself would have to predict to meet `y`, if it can."""
    if offsets.link == "logit" and np.median(offsets.values) < np.exp(_LOWEST_LOGIT):
        raise ValueError(f"offset is below {_LOWEST_LOGIT} in most rows, too low for the logit scale; add a constant")
    own = _core.remove_offsets(y, offsets)
    refuse_rows(~(np.abs(own) <= LARGEST_RESPONSE), "offset", "makes the loss overflow")
    return own
