"""A loss and its responses in the form that the core minimises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from girp import _core
from girp._typing import Floats, Interval

# A loss's method of the given name, on fits and responses.
Formula: TypeAlias = Callable[[str, Floats, Floats], Floats]

# Enough rows to show a fault that most rows have, at no cost worth noticing.
_ROWS_CHECKED_FOR_CONVEXITY = 2000
# A derivative that falls by less than this fraction may be the loss's own rounding.
_CONVEXITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Objective:
    """What the core is given, and the way back from its values to fits where they differ."""

    kernel: _core.Kernel
    y: Floats
    bounds: Interval
    to_fits: Callable[[Floats], Floats] | None = None


def by_callbacks(
    formula: Formula,
    minimizer: Callable[[Floats, Floats], Any] | None,
    y: Floats,
    landmarks: tuple[float, float],
    trusted: bool,
) -> tuple[_core.Kernel, Floats]:
    """Return a kernel that calls back into Python, and the one number for each response that it takes."""
    labels, responses_of = label_rows(y)
    kernel = _core.Kernel.callbacks(
        lambda method, t, labels: formula(method, t, responses_of(labels)),
        minimizer and (lambda labels, weights: minimizer(responses_of(labels), weights)),
        landmarks,
        trusted,
    )
    return kernel, labels


def label_rows(y: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Return one number for each response, equal for equal ones, and the way back."""
    if y.ndim == 1:
        return y, lambda labels: labels
    order = np.lexsort(y.T[::-1])
    is_new = np.concatenate([[True], (y[order[1:]] != y[order[:-1]]).any(axis=1)])
    labels, distinct = np.empty(len(y)), y[order[is_new]]
    labels[order] = np.cumsum(is_new) - 1
    return labels, lambda labels: distinct.take(labels.astype(np.intp), axis=0)


def counted(y: Floats, weights: Floats) -> Floats:
    """Return the responses of positive weight. The others have no say in any setting."""
    return y if weights.all() else y[weights > 0]


def find_landmarks(y: Floats, limits: Interval) -> tuple[float, float]:
    """Return a plausible fit, off the ends of `limits`, and a plausible distance between fits."""
    start, step = 0.0, 1.0
    if y.ndim == 1:
        distinct = np.unique(y)
        low, start, high = (float(distinct[len(distinct) * quarters // 4]) for quarters in (1, 2, 3))
        step = (high - low) / 2 or abs(start) or 1.0
    step = min(step, limits[1] / 4 - limits[0] / 4) or step
    inside = start if limits[0] < start < limits[1] else min(max(start, limits[0] + step), limits[1] - step)
    return inside, step


def refuse_if_not_convex(formula: Formula, y: Floats, limits: Interval) -> None:
    """Look at single rows, since the sum over a group can hide what they do."""
    start, step = find_landmarks(y, limits)
    points, y = np.clip(start + step * np.linspace(-2, 2, 9), *limits), y[:: -(-len(y) // _ROWS_CHECKED_FOR_CONVEXITY)]
    slopes = formula("derivative", np.repeat(points, len(y)), np.concatenate([y] * len(points))).reshape(-1, len(y))
    finite = np.where(np.isfinite(slopes), np.abs(slopes), 0)
    falls = slopes[1:] < slopes[:-1] - _CONVEXITY_TOLERANCE * np.maximum(np.median(finite, axis=0), finite[:-1])
    if falls.any():
        point, row = np.argwhere(falls)[0]
        raise ValueError(
            f"loss is not convex: its derivative decreases between t={points[point]:g} and "
            f"t={points[point + 1]:g} for y={y[row].tolist()!r}"
        )
