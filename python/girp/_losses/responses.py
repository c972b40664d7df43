"""Reads the responses and weights for a loss, and settles the loss's defaults."""

import math

import numpy as np

from girp._inputs.arrays import read_numbers, read_weights
from girp._inputs.columns import refuse_rows
from girp._losses.base import Loss, NativeLoss
from girp._losses.calls import allowed_fits, checked_call, off_grid
from girp._losses.composite import BarlowBrunk, OnGrid
from girp._losses.names import is_native
from girp._typing import Floats, TableLike

# Two thousand million responses of this size still have a finite sum.
LARGEST_RESPONSE = 1e290


def read_responses(
    loss: Loss, y: TableLike, sample_weight: TableLike, n_rows: int | None
) -> tuple[Loss, Floats, Floats]:
    """Return the loss with its defaults resolved, the responses and the weights."""
    if y is None:
        raise ValueError("this function requires y to be passed, but the target y is None")
    responses = read_numbers(y, "y", n_rows)
    weights = read_weights(sample_weight, len(responses))
    inner = off_grid(loss)
    if responses.ndim == 2 and not _takes_rows(inner, responses):
        if responses.shape[1] != 1:
            raise ValueError(f"y must have one column for {loss!r}, but has shape {responses.shape}")
        responses = responses.ravel()
    if max(responses.max(), -responses.min()) > LARGEST_RESPONSE:
        too_large = (np.abs(responses) > LARGEST_RESPONSE).reshape(len(responses), -1).any(axis=1)
        refuse_rows(too_large, "y", f"would overflow: its magnitude is above {LARGEST_RESPONSE}")

    if isinstance(inner, BarlowBrunk):
        own_fits = checked_call(inner.inverse, "inverse of BarlowBrunk", responses)
        refuse_rows(np.isnan(own_fits), "y", "is outside the range of the derivative of BarlowBrunk")
    if isinstance(inner, NativeLoss) and responses.ndim == 1:
        inner._check_responses(responses)
        inner = inner._with_defaults(responses, weights)
    return OnGrid(inner, loss.step) if isinstance(loss, OnGrid) else inner, responses, weights


def _takes_rows(loss: Loss, responses: Floats) -> bool:
    if is_native(loss) or isinstance(loss, BarlowBrunk):
        return False
    if responses.shape[1] > 1:
        return True
    # A single column is a plain response, unless the loss is written for rows.
    t = np.full(2, np.clip(1.0, *allowed_fits(loss, (-math.inf, math.inf))))
    with np.errstate(all="ignore"):
        return np.shape(loss.derivative(t, responses[[0, -1]])) == t.shape
