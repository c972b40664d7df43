"""Least squares for a sum of smooth rising curves."""

import numpy as np

from girp import _core
from girp._guide.model import Curve
from girp._typing import AnyArray, Floats

# The penalties on bends and on rises, in observations' worth where noise and signal are equal.
_BENDING = 0.01
_RISING = 0.1
# Curves are drawn towards a line in a scale this far from the ranks to the values.
_TOWARDS_VALUES = 0.75


def _place_knots(values: Floats, weights: Floats, n_segments: int) -> tuple[Floats, Floats]:
    """Return knots at weighted quantiles of `values`, and the share of the weight between each two."""
    order = np.argsort(values)
    ascending, cumulative = values[order], np.concatenate([[0], np.cumsum(weights[order])])
    cumulative /= cumulative[-1]
    # The tails get closer knots. The offset keeps rounding from choosing between two rows of equal weight.
    even = np.linspace(0, 1, n_segments + 1)[1:-1]
    shares = (even + np.sin(even * np.pi / 2) ** 2) / 2 + 1e-10
    knots = np.unique(np.append(ascending[np.searchsorted(cumulative[1:-1], shares)], ascending[[0, -1]]))
    below, through = (cumulative[np.searchsorted(ascending, knots, side)] for side in ("left", "right"))
    return knots, np.maximum(np.diff(below + through) / 2, 0.1 / n_segments)


def _roughness(knots: Floats, shares: Floats) -> Floats:
    """Return the penalty on a curve, as a quadratic form in its rises."""
    lengths = np.diff(knots / np.abs(knots).max())
    lengths = np.maximum(lengths / lengths.sum(), 1e-6 * shares) ** _TOWARDS_VALUES * shares ** (1 - _TOWARDS_VALUES)
    # A bend is a change of slope, measured against the local density so that a long tail does not flatten the rest.
    density = shares / lengths
    scale = np.sqrt((shares[1:] + shares[:-1]) / 2) * (density[1:] + density[:-1]) / 2
    bends = np.diff(np.diag(1 / lengths), axis=0) / scale[:, None]
    penalty: Floats = _BENDING * bends.T @ bends + _RISING * np.diag(1 / np.maximum(shares, lengths / lengths.sum()))
    return penalty


class RisingCurves:
    """A constant plus a rising curve of each column. No column is constant.

    The unknowns are the constant and the rises from knot to knot, which may not be negative.
    """

    def __init__(self, matrix: Floats, weights: Floats, n_segments: int) -> None:
        placed = [_place_knots(column, weights, n_segments) for column in matrix.T]
        self._knots = [knots for knots, _ in placed]
        self._design = _core.Design(np.ascontiguousarray(matrix), self._knots)
        n_unknowns = 1 + sum(len(shares) for _, shares in placed)
        self._to_values = np.zeros((n_unknowns - 1 + len(placed), n_unknowns))
        self._to_values[: len(self._knots[0]), 0] = 1
        self._penalty = np.zeros((n_unknowns, n_unknowns))
        first = 1
        for curve, (knots, shares) in enumerate(placed):
            rises = slice(first, first + len(shares))
            self._to_values[rises.start + curve : rises.stop + curve, rises] = np.tri(len(shares))
            self._penalty[rises, rises] = _roughness(knots, shares)
            first = rises.stop
        self._free = np.ones(n_unknowns, bool)

    def solve(self, weights: Floats, targets: Floats, smoothing: float) -> list[Curve]:
        """Fit the curves. `smoothing` weighs the penalty against the total of `weights`."""
        gram, moments = self._design.normal_equations(weights / weights.sum(), targets)
        gram = self._to_values.T @ gram @ self._to_values + smoothing * self._penalty
        values = self._to_values @ _solve_non_negative(gram, moments @ self._to_values, self._free)
        parts = np.split(values, np.cumsum([len(knots) for knots in self._knots])[:-1])
        return [Curve(knots, np.maximum.accumulate(part)) for knots, part in zip(self._knots, parts, strict=True)]

    def apply(self, curves: list[Curve]) -> Floats:
        """Return the sum of `curves` for each row."""
        return self._design.apply(np.concatenate([curve.values for curve in curves]))


def _solve_non_negative(gram: Floats, moments: Floats, free: AnyArray) -> Floats:
    """Minimise a quadratic with all unknowns but the first non-negative, by block pivoting from `free`."""
    fewest, patience = len(free) + 1, 0
    for _ in range(100):
        solution = np.zeros(len(free))
        solution[free] = np.linalg.solve(gram[np.ix_(free, free)], moments[free])
        wrong = np.flatnonzero(np.where(free, solution, gram @ solution - moments + 1e-12)[1:] < 0) + 1
        if len(wrong) == 0:
            break
        # Swapping all at once is fast but can cycle; swapping only the last cannot.
        fewest, patience = (len(wrong), 3) if len(wrong) < fewest else (fewest, patience - 1)
        free[wrong if patience > 0 else wrong[-1]] ^= True
    solution[1:] = np.maximum(solution[1:], 0)
    return solution
