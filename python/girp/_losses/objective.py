"""Puts a loss and its responses in the form that the core minimises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from girp import _core
from girp._losses.base import Loss, NativeLoss
from girp._losses.calls import allowed_fits, checked_call, off_grid, slopes_of
from girp._losses.composite import BarlowBrunk, OnGrid
from girp._losses.grid import MAX_STEPS, Grid
from girp._losses.names import is_native
from girp._typing import Floats, Interval

_ROWS_CHECKED_FOR_CONVEXITY = 2000


@dataclass(frozen=True)
class Objective:
    """What the core is given, and the way back from its values to fits where they differ."""

    kernel: _core.Kernel
    y: Floats
    bounds: Interval
    to_fits: Callable[[Floats], Floats] | None = None


def make_objective(loss: Loss, y: Floats, weights: Floats, bounds: Interval) -> Objective:
    """Rows of zero weight are passed on, but have no say in any setting."""
    limits, inner = allowed_fits(loss, bounds), off_grid(loss)
    counted = y if weights.all() else y[weights > 0]
    if isinstance(inner, NativeLoss) and is_native(inner):
        refuse_overflow(inner, counted, limits)
        if inner is loss:
            return Objective(inner._kernel(), y, limits)
    if type(loss) is BarlowBrunk:
        return _through_means(loss, y, limits)
    return _in_batches(loss, y, counted, bounds, limits)


def refuse_overflow(loss: NativeLoss, y: Floats, limits: Interval) -> None:
    low, high = float(y.min()), float(y.max())
    lowest, highest = (min(max(end, limits[0]), limits[1]) for end in (low, high))
    # A fit at a pole is never paired with the other end's response.
    across = [lowest if highest in loss.domain else highest, highest if lowest in loss.domain else lowest]
    if not np.isfinite(loss.value([lowest, highest, *across], [low, high, low, high])).all():
        raise ValueError(
            f"the values of {loss!r} would overflow or be infinite for y from {low:g} to {high:g} "
            f"and fits from {lowest:g} to {highest:g}; rescale y or widen bounds"
        )


def label_rows(y: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Return one number for each response, equal for equal ones, and the way back."""
    if y.ndim == 1:
        return y, lambda labels: labels
    order = np.lexsort(y.T[::-1])
    is_new = np.concatenate([[True], (y[order[1:]] != y[order[:-1]]).any(axis=1)])
    labels, distinct = np.empty(len(y)), y[order[is_new]]
    labels[order] = np.cumsum(is_new) - 1
    return labels, lambda labels: distinct.take(labels.astype(np.intp), axis=0)


def _through_means(loss: BarlowBrunk, y: Floats, limits: Interval) -> Objective:
    def to_means(fits: Floats) -> Floats:
        return checked_call(loss.potential_derivative, "derivative of BarlowBrunk", fits)

    ends = np.array(limits)
    ends[np.isfinite(ends)] = to_means(ends[np.isfinite(ends)])
    if not (ends[0] <= ends[1] and ends[0] < math.inf and ends[1] > -math.inf):
        raise ValueError(f"bounds {limits} must lie where the derivative of BarlowBrunk is defined and rising")

    def to_fits(means: Floats) -> Floats:
        levels, level = np.unique(means, return_inverse=True)
        fits = checked_call(loss.inverse, "inverse of BarlowBrunk", levels)
        fits = np.select([levels <= ends[0], levels >= ends[1]], list(limits), np.clip(fits, *limits))
        if not np.isfinite(fits).all():
            mean = levels[~np.isfinite(fits)][0]
            raise ValueError(f"loss has no minimiser: inverse of BarlowBrunk is not finite at {mean:g}; set bounds")
        if not np.allclose(to_means(fits), levels, rtol=1e-6, atol=1e-6 * np.abs(levels).max()):
            raise ValueError("inverse of BarlowBrunk does not undo its derivative")
        rising: Floats = np.maximum.accumulate(fits)
        if not np.allclose(rising, fits, rtol=1e-9, atol=1e-9 * np.abs(fits).max()):
            raise ValueError("loss is not convex: the derivative of BarlowBrunk decreases")
        return rising[level]

    return Objective(_core.Kernel.mean(), y, (ends[0], ends[1]), to_fits)


def _in_batches(loss: Loss, y: Floats, counted: Floats, bounds: Interval, limits: Interval) -> Objective:
    inner = off_grid(loss)
    start, step = _landmarks(counted, limits)
    if not is_native(inner):
        _refuse_if_not_convex(inner, counted, np.clip(start + step * np.linspace(-2, 2, 9), *limits))
    labels, responses_of = label_rows(y)

    if isinstance(loss, OnGrid):
        grid = Grid.within(loss, bounds)
        if is_native(inner) and np.abs(np.clip(counted, *limits)).max() > MAX_STEPS * loss.step:
            raise ValueError(f"step={loss.step} of OnGrid is too fine: y is more than 2**51 steps from zero")
        kernel = _core.Kernel.batch(
            lambda steps, labels, left: grid.differences(steps, responses_of(labels), left),
            None,
            start=min(max(start / loss.step, -MAX_STEPS), MAX_STEPS),
            step=min(max(step / loss.step, 1), MAX_STEPS),
            integer=True,
            trusted=is_native(inner),
        )
        return Objective(kernel, labels, grid.steps, grid.to_fits)

    def closed_form(labels: Floats, weights: Floats) -> float | None:
        with np.errstate(all="ignore"):
            found: Any = loss.minimizer(responses_of(labels), weights)
        if found is not None and (np.size(found) != 1 or np.isnan(found)):
            raise ValueError(f"loss {type(loss).__name__}.minimizer must return one number, not NaN, got {found!r}")
        return None if found is None else float(np.ravel(found)[0])

    kernel = _core.Kernel.batch(
        lambda t, labels, left: slopes_of(loss, t, responses_of(labels), left),
        None if type(loss).minimizer is Loss.minimizer else closed_form,
        start=start,
        step=step,
        integer=False,
        trusted=False,
    )
    return Objective(kernel, labels, limits)


def _landmarks(y: Floats, limits: Interval) -> tuple[float, float]:
    """Return a plausible fit, off the ends of `limits`, and a plausible distance between fits."""
    start, step = 0.0, 1.0
    if y.ndim == 1:
        distinct = np.unique(y)
        low, start, high = (float(distinct[len(distinct) * quarters // 4]) for quarters in (1, 2, 3))
        step = (high - low) / 2 or abs(start) or 1.0
    step = min(step, limits[1] / 4 - limits[0] / 4) or step
    inside = start if limits[0] < start < limits[1] else min(max(start, limits[0] + step), limits[1] - step)
    return inside, step


def _refuse_if_not_convex(loss: Loss, y: Floats, points: Floats) -> None:
    """Look at single rows, since the sum over a group can hide what they do."""
    y = y[:: -(-len(y) // _ROWS_CHECKED_FOR_CONVEXITY)]
    slopes = slopes_of(loss, np.repeat(points, len(y)), np.concatenate([y] * len(points))).reshape(len(points), -1)
    finite = np.where(np.isfinite(slopes), np.abs(slopes), 0)
    falls = slopes[1:] < slopes[:-1] - 1e-6 * np.maximum(np.median(finite, axis=0), finite[:-1])
    if falls.any():
        point, row = np.argwhere(falls)[0]
        raise ValueError(
            f"loss is not convex: its derivative decreases between t={points[point]:g} and "
            f"t={points[point + 1]:g} for y={y[row].tolist()!r}"
        )
