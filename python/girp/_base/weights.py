"""Decides what the weights of a table mean."""

import numpy as np

from girp._base.problem import Problem
from girp._base.warnings import warn
from girp._typing import Floats

WEIGHT_TYPES = ("auto", "frequency", "relative")
# A share that was stored in single precision, times its trials, is this near to a whole number.
_ROUNDING = 2e-7
# A published rate has no more decimals than this.
_MOST_DECIMALS = 8
# In a table this short, a row is as likely to sum up a cell as to be one observation.
_FEW_ROWS = 64
# A smaller chance than this is no coincidence.
_COINCIDENCE = 1e-4


def resolve_weight_type(problem: Problem, weight_type: str = "auto", *, may_warn: bool = False) -> str:
    """Return "relative" or "frequency"; or for frequencies behind shares or rates, "trials" or "exposure"."""
    kept = slice(None) if problem.weights.all() else problem.weights > 0
    y, weights, unit = problem.y[kept], problem.weights[kept], problem.loss._off_grid._event_unit
    if weight_type == "relative":
        return weight_type
    if np.all(weights == 1):
        return "frequency"
    if unit and (not are_whole(y) or (unit == "exposure" and problem.offsets is not None)):
        return unit if weight_type == "frequency" or _are_rounded_rates(y, weights) else "relative"
    is_frequency = weight_type == "frequency" or (are_whole(weights) and _is_tabulated(problem.matrix[kept], y))
    if may_warn and not is_frequency and unit == "exposure" and len(y) <= _FEW_ROWS and weights.min() > 1:
        warn(
            "y holds whole numbers, so it was taken for counts and sample_weight for survey weights, whose scale is no "
            'evidence. If y holds rates and the weights are exposures, pass weight_type="frequency". Otherwise pass '
            'weight_type="relative".'
        )
    return "frequency" if is_frequency else "relative"


def are_whole(values: Floats) -> bool:
    # Every large number is whole in single precision, so if all are large they must be whole in double.
    rounding = _ROUNDING if values.min() < 0.25 / _ROUNDING else 1e-15
    return bool(np.all(np.abs(values - np.round(values)) <= rounding * values))


def may_count_events(unit: str, y: Floats, weights: Floats, fits: Floats) -> bool:
    """Return whether `y` may be events over trials or exposures. If all are whole, that must be a fair coincidence."""
    if not are_whole(y * weights):
        return False
    if not are_whole(y):
        return True
    chances = fits**weights + (1 - fits) ** weights if unit == "trials" else np.exp(-fits * weights) + 1 / weights
    return bool(np.log(chances.clip(_COINCIDENCE, 1)).sum() >= np.log(_COINCIDENCE))


def _are_rounded_rates(y: Floats, weights: Floats) -> bool:
    """Return whether each response is a whole number over its weight, to as many decimals as the responses have."""
    events = y * weights
    if are_whole(events):
        return True
    decimals = next((k for k in range(1, _MOST_DECIMALS + 1) if np.array_equal(y, y.round(k))), None)
    return decimals is not None and bool(np.all(np.abs(events - events.round()) <= 0.51 * 10.0**-decimals * weights))


def _is_tabulated(matrix: Floats, y: Floats) -> bool:
    """Return whether no two rows are equal, and yet most share their columns with one row and `y` with another."""

    def count_equal(rows: Floats) -> Floats:
        whole_rows = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf) + 0.0).view(f"V{8 * rows.shape[1]}")
        return np.unique(whole_rows, return_counts=True)[1].astype(np.float64)

    do_recur = all(2 * np.sum(count_equal(part) == 1) <= len(y) for part in (y.reshape(len(y), -1), matrix))
    return do_recur and len(count_equal(np.column_stack([matrix, y]))) == len(y)
