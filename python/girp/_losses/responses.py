"""Reads the responses and weights for a loss, and settles the loss's defaults."""

import numpy as np

from girp._inputs.arrays import read_numbers, read_weights
from girp._inputs.columns import refuse_rows
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._typing import Floats, TableLike

# Two thousand million responses of this size still have a finite sum.
LARGEST_RESPONSE = 1e290


def read_responses(
    loss: Loss, y: TableLike, sample_weight: TableLike, n_rows: int | None
) -> tuple[Loss, Floats, Floats]:
    """Return the loss with its defaults resolved, the responses and the weights."""
    if y is None:
        raise ValueError("this function requires y to be passed, but the target y is None")
    table = open_table(y, "y")
    weights = read_weights(sample_weight, n_rows or table.n_rows)
    responses = read_numbers(table, "y", n_rows, weights > 0)
    if responses.ndim == 2 and not loss._takes_rows(responses):
        if responses.shape[1] != 1:
            raise ValueError(f"y must have one column for {loss!r}, but has shape {responses.shape}")
        responses = responses.ravel()
    if max(responses.max(), -responses.min()) > LARGEST_RESPONSE:
        too_large = (np.abs(responses) > LARGEST_RESPONSE).reshape(len(responses), -1).any(axis=1)
        refuse_rows(too_large, "y", f"would overflow: its magnitude is above {LARGEST_RESPONSE}")
    loss._refuse_bad_responses(responses)
    return loss._with_defaults(responses, weights), responses, weights
