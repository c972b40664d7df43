"""Judges a candidate fit by the optimality conditions, whoever made it."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from girp import _core
from girp._base.problem import Problem
from girp._inputs.arrays import read_vector
from girp._inputs.options import count_threads, read_interval, read_real
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._typing import Floats, TableLike

_SPREAD_TOLERANCE = 1e-8
# Relative to a fit or a slope itself.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class OptimalityReport:
    """The verdict of `check_optimality`. It is true if the fit is optimal.

    Attributes
    ----------
    isotonic : bool
        Whether the fit respects the order, within the tolerance.
    optimal : bool
        Whether it is isotonic, allowed by the bounds and the loss, and no allowed move lowers the loss.
    max_violation : float
        The most by which a row's fit exceeds that of a row at or above it.
    max_descent : float
        The fastest rate at which the total weighted loss falls as a set of rows moves up together, or down
        together, without breaking the order. Zero at the optimum.

    Examples
    --------
    >>> girp.check_optimality([0, 1], [3, 1], [3, 1])
    OptimalityReport(isotonic=False, optimal=False, max_violation=2.0, max_descent=0.0)
    """

    isotonic: bool
    optimal: bool
    max_violation: float
    max_descent: float

    def __bool__(self) -> bool:
        return self.optimal


def check_optimality(
    X: TableLike,
    y: TableLike,
    fitted: TableLike,
    loss: Loss | str = "squared",
    *,
    sample_weight: TableLike = None,
    monotonic_cst: Any = 1,
    bounds: tuple[float | None, float | None] = (None, None),
    tol: float | None = None,
    n_jobs: int | None = None,
) -> OptimalityReport:
    """Check whether a fit, from any tool, is the isotonic regression of `y` on `X`.

    Parameters
    ----------
    X : array-like or data frame of shape (n, d) or (n,)
        As in `fit`.
    y : array-like of shape (n,)
        As in `fit`.
    fitted : array-like of shape (n,)
        The candidate.
    loss : Loss or str, default="squared"
        As in `fit`.
    sample_weight : array-like of shape (n,), optional
        As in `fit`.
    monotonic_cst : int, sequence of int, dict or "auto", default=1
        As in `fit`.
    bounds : tuple of (float or None, float or None), default=(None, None)
        As in `fit`.
    tol : float, optional
        The error allowed in each fit. By default 1e-8 of the typical spread of the data; an interior-point
        solver needs more.
    n_jobs : int, optional
        As in `fit`.

    Returns
    -------
    OptimalityReport
        The verdict, with the sizes of the faults.

    Examples
    --------
    >>> girp.check_optimality([0, 1, 2], [3, 1, 5], [2, 2, 5]).optimal
    True
    >>> report = girp.check_optimality([0, 1, 2], [3, 1, 5], [3, 3, 3])
    >>> report.isotonic, report.optimal, round(report.max_descent, 6)
    (True, False, 4.0)
    """
    table, threads, interval = open_table(X, "X"), count_threads(n_jobs), read_interval(bounds, "bounds")
    problem = Problem.read(table, y, loss, sample_weight, monotonic_cst, interval, threads)
    schema, matrix, loss, y, weights = problem.schema, problem.matrix, problem.loss, problem.y, problem.weights
    fits, counted = read_vector(fitted, "fitted", table.n_rows), weights > 0
    if tol is None:
        tol = _SPREAD_TOLERANCE * _spread((fits if loss._traits.runs_user_code else y)[counted])
    elif not 0 <= read_real(tol, "tol") < math.inf:
        raise ValueError(f"tol must be finite and not negative, got {tol!r}")
    margin = tol + _ROUNDING * np.abs(fits) + sys.float_info.min

    violations = _violations(matrix, schema.codes, fits, threads)
    isotonic = bool(np.all(violations <= 2 * margin))
    allowed, rises, falls = loss._slopes_around(fits[counted], y[counted], margin[counted], interval)
    # Only rows with equal fits hold each other back, so each level is a stratum of its own.
    rows = np.column_stack([matrix[counted], _levels(fits[counted], margin[counted])])
    descent = 0.0
    for sign, slopes in ((1, rises), (-1, falls)):
        order = _core.Order.of_points(rows, [sign * code for code in (*schema.codes, 0)], threads)
        descent = max(descent, _steepest_descent(order, sign * slopes, weights[counted], threads))
    return OptimalityReport(isotonic, isotonic and allowed and descent == 0, float(violations.max()), descent)


def _spread(values: Floats) -> float:
    """Return a typical distance between values, which an outlier or an offset does not inflate."""
    center = np.quantile(values, 0.5, method="lower")
    distances = np.abs(values[values != center] - center)
    return float(np.quantile(distances, 0.5, method="lower") if len(distances) else abs(center))


def _violations(matrix: Floats, codes: tuple[int, ...], fits: Floats, threads: int) -> Floats:
    order = _core.Order.of_points(matrix, codes, threads)
    distinct, rank = np.unique(fits, return_inverse=True)
    highest = np.zeros(order.n_nodes, np.uint32)
    np.maximum.at(highest, order.node_of_row(), rank.astype(np.uint32))
    with np.errstate(over="ignore"):
        excess: Floats = distinct[_core.DominanceIndex(order, highest, threads).brackets(matrix, threads)[:, 0]] - fits
    return excess


def _levels(fits: Floats, margin: Floats) -> Floats:
    """Number the fits, alike where they are within the margin of a neighbour."""
    order = np.argsort(fits)
    levels = np.zeros(len(fits))
    levels[order[1:]] = np.cumsum(fits[order[1:]] - 2 * margin[order[1:]] > fits[order[:-1]])
    return levels


def _steepest_descent(order: _core.Order, slopes: Floats, weights: Floats, threads: int) -> float:
    is_finite = np.isfinite(slopes)
    unit = np.abs(slopes[is_finite]).max(initial=0) or 1.0
    costs = np.where(is_finite, slopes, 0) / unit * (weights / weights.max())
    costs += _ROUNDING * np.abs(costs)
    # A barrier outweighs everything, and an infinite descent outweighs all that is finite.
    outweigh = 2 * np.abs(costs).sum() or 1.0
    costs[slopes == -np.inf] = -outweigh
    costs[slopes == np.inf] = outweigh * (1 + np.count_nonzero(slopes == -np.inf))
    moving = order.cheapest_upper_set(costs, threads)
    if np.any(slopes[moving] == -np.inf):
        return math.inf
    return max(-math.fsum(costs[moving]), 0.0) * float(unit) * float(weights.max())
