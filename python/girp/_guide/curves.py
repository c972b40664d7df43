"""Least squares for a sum of smooth rising curves."""

import numpy as np

from girp import _core
from girp._typing import Floats

BENDING = 0.3
SHRINKING = 1.0


def place_knots(values: Floats, weights: Floats, n_segments: int) -> tuple[Floats, Floats]:
    """Return knots at weighted quantiles of `values`, and the share of the weight between each two."""
    order = np.argsort(values, kind="stable")
    ascending, cumulative = values[order], np.concatenate([[0], np.cumsum(weights[order])])
    cumulative /= cumulative[-1]
    # The tails get closer knots, since that is where curves bend most.
    even = np.linspace(0, 1, n_segments + 1)
    # The offset keeps rounding from choosing between two rows when weights are equal.
    shares = (even + np.sin(even * np.pi / 2) ** 2) / 2 + 1e-10
    knots = np.unique(np.append(ascending[np.searchsorted(cumulative[1:-1], shares)], ascending[[0, -1]]))
    below, through = (cumulative[np.searchsorted(ascending, knots, side)] for side in ("left", "right"))
    return knots, np.maximum(np.diff(below + through) / 2, 0.1 / n_segments)


class RisingCurves:
    """A constant plus one rising curve for each column. The unknowns are the constant and the rises."""

    def __init__(self, matrix: Floats, placed: list[tuple[Floats, Floats]]) -> None:
        self.knots = [knots for knots, _ in placed]
        self._design = _core.Design(matrix, self.knots)
        n_rises = sum(len(widths) for _, widths in placed)
        self._to_values = np.zeros((n_rises + len(placed), 1 + n_rises))
        self._to_values[: len(self.knots[0]), 0] = 1
        self._roughness = np.zeros((1 + n_rises, 1 + n_rises))
        first = 1
        for curve, (_, widths) in enumerate(placed):
            rises = slice(first, first + len(widths))
            self._to_values[first + curve : first + curve + len(widths), rises] += np.tri(len(widths))
            bends = np.diff(np.diag(1 / widths), axis=0) / np.sqrt((widths[1:] + widths[:-1]) / 2)[:, None]
            self._roughness[rises, rises] = BENDING * bends.T @ bends / 100 + SHRINKING * np.diag(1 / widths) / 10
            first += len(widths)
        self._free = np.ones(1 + n_rises, bool)

    def solve(self, weights: Floats, targets: Floats, smoothing: float) -> Floats:
        """Return the values at all the knots. `smoothing` is relative to the total weight."""
        gram, moments = self._design.normal_equations(weights / weights.sum(), targets)
        gram = self._to_values.T @ gram @ self._to_values + smoothing * self._roughness
        return self._to_values @ _solve_non_negative(gram, moments @ self._to_values, self._free)

    def apply(self, values: Floats) -> Floats:
        return self._design.apply(values)

    def split(self, values: Floats) -> list[Floats]:
        """Return the values of each curve, rising whatever the rounding."""
        parts = np.split(values, np.cumsum([len(knots) for knots in self.knots])[:-1])
        return [np.maximum.accumulate(part) for part in parts]


def _solve_non_negative(gram: Floats, moments: Floats, free: np.ndarray) -> Floats:
    """Minimise a quadratic with all unknowns but the first non-negative, by block pivoting from `free`."""
    fewest, patience = len(free) + 1, 0
    for _ in range(4 * len(free) + 20):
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
