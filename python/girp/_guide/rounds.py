"""Refits the terms of the guide and its link in turn."""

from dataclasses import dataclass, field

import numpy as np

from girp._guide.curves import RisingCurves
from girp._guide.model import Curve
from girp._guide.working import WorkingLoss
from girp._typing import AnyArray, Floats

_SEGMENTS = 12
# With many columns, curves get fewer segments to stay near this many unknowns.
_MAX_UNKNOWNS = 400
_MAX_ROUNDS = 8
# Rounds end once one gains less than this fraction of all that has been gained.
_CONVERGED = 3e-4


@dataclass(frozen=True)
class State:
    """A guide in working units, with what it says about each sample."""

    scores: Floats
    fits: Floats
    # The slope of the link, kept away from zero.
    steepness: Floats
    total: float
    curves: list[Curve] = field(default_factory=list)
    offsets: list[Floats] = field(default_factory=list)
    link: Curve | None = None


class Rounds:
    """Gauss-Newton steps for the terms, each followed by a least-squares fit of the link."""

    def __init__(self, loss: WorkingLoss, levels: list[AnyArray]) -> None:
        """`levels` numbers the samples' values in each unordered column."""
        self._loss, self._levels = loss, levels
        zeros = np.zeros(len(loss.weights))
        self.constant = State(zeros, zeros, zeros + 1, loss.total(zeros))

    def run(self, matrix: Floats, state: State) -> State:
        """Improve on `state` with a rising curve of each column. Return `state` itself if that fails."""
        n_segments = min(max(_MAX_UNKNOWNS // max(matrix.shape[1], 1), 2), _SEGMENTS)
        curves = RisingCurves(matrix, self._loss.weights, n_segments) if matrix.size else None
        damping = 1.0
        for _ in range(_MAX_ROUNDS):
            trial = self._step(curves, max(matrix.shape[1], 1), state, damping)
            if trial is None:
                break
            gain = state.total - trial.total
            if gain > 0:
                state = trial
            else:
                damping /= 2
            if abs(gain) <= _CONVERGED * (self.constant.total - state.total):
                break
        return state

    def _step(self, curves: RisingCurves | None, n_curves: int, state: State, damping: float) -> State | None:
        weights, moves = self._loss.linearize(state.fits)
        smoothing = self._noise_to_signal(state, weights, moves) / self._loss.n_effective
        score_weights, targets = (
            weights * state.steepness**2,
            state.scores + damping * moves / state.steepness,
        )

        offsets = state.offsets or [np.zeros(levels.max() + 1) for levels in self._levels]
        shifts = sum(
            (table[levels] for table, levels in zip(offsets, self._levels, strict=True)),
            np.zeros(len(targets)),
        )
        fitted = [] if curves is None else curves.solve(score_weights, targets - shifts, smoothing * n_curves)
        scores = shifts if curves is None else shifts + curves.apply(fitted)
        tables = []
        for table, levels in zip(offsets, self._levels, strict=True):
            scores = scores - table[levels]
            tables.append(_shrunken_means(levels, score_weights, targets - scores, self._loss.n_effective))
            scores += tables[-1][levels]
        if not np.ptp(scores) > 1e-9 * np.abs(scores).max():
            return None

        links = RisingCurves(scores[:, None], self._loss.weights, _SEGMENTS)
        (link,) = links.solve(weights, state.fits + damping * moves, 2 * smoothing)
        steepness = _steepness(link)(scores)
        link = Curve(link.knots, np.clip(link.values, *self._loss.limits))
        fits = links.apply([link])
        return State(scores, fits, steepness, self._loss.total(fits), fitted, tables, link)

    def _noise_to_signal(self, state: State, weights: Floats, moves: Floats) -> float:
        if state.link is None:
            return 1.0
        noise = np.sum((weights * moves) ** 2 / (self._loss.weights + 1e-100)) / weights.sum()
        signal = np.sum(weights * (state.fits - np.average(state.fits, weights=weights)) ** 2)
        return float(np.clip(noise / (signal + 1e-3 * noise + 1e-300), 1e-3, None))


def _steepness(link: Curve) -> Curve:
    slopes = np.diff(link.values) / np.maximum(np.diff(link.knots), 1e-9 * np.ptp(link.knots))
    floor = 0.02 * np.median(slopes) + 1e-3 * np.ptp(link.values) / np.ptp(link.knots) + 1e-9
    middles, first = np.unique((link.knots[1:] + link.knots[:-1]) / 2, return_index=True)
    return Curve(middles, np.maximum(slopes, floor)[first])


def _shrunken_means(levels: AnyArray, weights: Floats, residuals: Floats, n_effective: float) -> Floats:
    """Return the mean of each level, drawn towards zero as far as noise can explain the differences."""
    shares = weights / weights.sum()
    mass = np.bincount(levels, shares) + 1e-100
    means = np.bincount(levels, shares * residuals) / mass
    noise = np.sum((shares * (residuals - means[levels])) ** 2) * n_effective / max(n_effective - len(mass), 1)
    signal = max(np.sum(mass * means**2) - len(mass) * noise, 0.01 * len(mass) * noise, 1e-100)
    shrunken: Floats = means * mass / (mass + noise / signal)
    return shrunken
