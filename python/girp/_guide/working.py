"""Turns any loss into a sequence of weighted least-squares problems."""

import numpy as np

from girp._losses.base import Loss
from girp._losses.calls import off_grid, slopes_of, values_of
from girp._losses.mean import MeanLoss
from girp._losses.names import is_native
from girp._losses.residual import PNorm
from girp._typing import Floats, Interval

_BISECTIONS = 30
_FARTHEST = 1e30


def _typical(distances: Floats) -> float:
    """Return about the median of the positive distances, or 1 if there are none."""
    positive = distances[distances > 0]
    return float(np.median(positive[:: len(positive) // 2000 + 1])) if len(positive) else 1.0


class WorkingLoss:
    """A loss on fixed samples, in units in which the best constant fit is 0 and a typical residual is 1.

    A sample's curvature is the loss's slope over the distance to the sample's own best fit. That is Fisher
    scoring for the mean family, and the usual reweighting for robust losses.
    """

    def __init__(self, loss: Loss, y: Floats, weights: Floats, center: float, fits: Interval) -> None:
        self._loss, self._y, self.weights = off_grid(loss), y, weights / weights.sum()
        self.n_effective = float(1 / np.sum(self.weights**2))
        own_fits = y if is_native(self._loss) else self._bisect(fits)
        self._center, self._unit = center, _typical(np.abs(own_fits - center))
        with np.errstate(over="ignore"):
            self._own_fits = np.clip((own_fits - center) / self._unit, -_FARTHEST, _FARTHEST)
            ends = np.clip((np.array(fits) - center) / self._unit, -_FARTHEST, _FARTHEST)
        # A few observations' worth from the ends keeps clear of the poles of a likelihood.
        at_pole = np.equal(fits, self._loss.domain) if is_native(self._loss) else True
        self.limits = ends * np.where(at_pole, 1 - min(0.5, 4 / self.n_effective), 1)
        self._fits = fits

    def _bisect(self, fits: Interval) -> Floats:
        own_fits, step = np.full(len(self._y), fits[0] / 2 + fits[1] / 2), fits[1] / 4 - fits[0] / 4
        for _ in range(_BISECTIONS):
            own_fits -= step * np.sign(slopes_of(self._loss, own_fits, self._y))
            step /= 2
        return own_fits

    def to_fits(self, scaled: Floats) -> Floats:
        fits: Floats = np.clip(self._center + self._unit * np.clip(scaled, *self.limits), *self._fits)
        return fits

    def total(self, scaled: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(self.weights * values_of(self._loss, self.to_fits(scaled), self._y)))

    def linearize(self, scaled: Floats) -> tuple[Floats, Floats]:
        """Return each sample's least-squares weight at these fits, and the move that it asks for."""
        residuals = scaled - self._own_fits
        slopes = self._slopes(scaled)
        # Near a kink the ratio has no limit, so it is taken a little way off.
        nearest = (1e-9 if isinstance(self._loss, MeanLoss) else 0.6) * _typical(np.abs(residuals))
        distances = np.maximum(np.abs(residuals), nearest)
        with np.errstate(all="ignore"):
            unit = np.abs(slopes).max() or 1.0
            curvatures = np.abs(self._slopes(self._own_fits + np.copysign(distances, residuals)) / unit) / distances
            curvatures = np.minimum(np.maximum(curvatures, np.abs(slopes / unit) / distances), 1e100)
        # A sample on a level stretch of its loss still holds its fit in place, a little.
        curvatures = np.where(curvatures > 1e-100, curvatures, np.sum(self.weights * curvatures) / 4 + 1e-100)
        if isinstance(self._loss, PNorm):
            curvatures *= max(self._loss.p - 1, 1)
        return self.weights * (curvatures / curvatures.max()) + 1e-200, -slopes / unit / curvatures

    def _slopes(self, scaled: Floats) -> Floats:
        slopes = slopes_of(self._loss, self.to_fits(scaled), self._y)
        return np.where(np.isfinite(slopes), slopes, 0)
