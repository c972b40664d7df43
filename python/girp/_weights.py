"""Decides what the weights of a table mean."""

import numpy as np

from girp._problem import Problem
from girp._typing import Floats

WEIGHT_TYPES = ("auto", "frequency", "relative")
# A share that was stored in single precision, times its trials, is this near to a whole number.
_ROUNDING = 2e-7


def resolve_weight_type(problem: Problem, weight_type: str = "auto") -> str:
    """Return "relative" or "frequency"; or for frequencies behind shares or rates, "trials" or "exposure"."""
    kept = slice(None) if problem.weights.all() else problem.weights > 0
    y, weights, unit = problem.y[kept], problem.weights[kept], problem.loss._off_grid._event_unit
    if weight_type == "relative":
        return weight_type
    if np.all(weights == 1):
        return "frequency"
    if unit and not _are_whole(y):
        return unit if weight_type == "frequency" or _are_whole(y * weights) else "relative"
    is_frequency = weight_type == "frequency" or (_are_whole(weights) and _is_tabulated(problem.matrix[kept], y))
    return "frequency" if is_frequency else "relative"


def _are_whole(values: Floats) -> bool:
    # Beyond this limit every number would pass.
    limit = 0.25 / _ROUNDING
    return bool(values.min() < limit and np.all(np.abs(values - np.round(values)) <= _ROUNDING * values))


def _is_tabulated(matrix: Floats, y: Floats) -> bool:
    """Return whether no two rows are equal, and yet most differ from another in their response alone."""

    def count_equal(rows: Floats) -> Floats:
        whole_rows = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf) + 0.0).view(f"V{8 * rows.shape[1]}")
        return np.unique(whole_rows, return_counts=True)[1].astype(np.float64)

    return bool(2 * np.sum(count_equal(matrix) == 1) <= len(y) == len(count_equal(np.column_stack([matrix, y]))))
