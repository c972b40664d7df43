"""Turns any loss into a sequence of weighted least-squares problems."""

import numpy as np

from girp._losses.base import Loss
from girp._losses.calls import off_grid, slopes_of, values_of
from girp._losses.names import is_native
from girp._typing import Floats, Interval

_BISECTIONS = 24


class WorkingLoss:
    """A loss on fixed samples, in units in which the path's constant fit is 0 and residuals are near 1.

    Each sample is pulled towards its own best fit, as hard as makes the pull equal the loss's slope.
    That is Fisher scoring for the mean family, and the usual reweighting for robust losses.
    """

    def __init__(self, loss: Loss, y: Floats, weights: Floats, center: float, fits: Interval) -> None:
        self._loss, self._y, self.weights = off_grid(loss), y, weights / weights.sum()
        self.n_effective = 1 / np.sum(self.weights**2)
        own_fits = y if is_native(self._loss) else self._bisect(fits)
        distances = np.abs(own_fits - center)
        self._center, self._unit = center, _median(distances[distances > 0], weights[distances > 0]) or 1.0
        self.targets = np.clip(own_fits - center, -1e30 * self._unit, 1e30 * self._unit) / self._unit
        # Half an observation's worth from the ends keeps clear of the poles of a likelihood.
        shrink = min(0.5, 2 / self.n_effective)
        has_poles = is_native(self._loss)
        self.limits = tuple(
            (end - center) / self._unit * (1 - shrink if end == pole or not has_poles else 1)
            for end, pole in zip(fits, self._loss.domain if has_poles else fits, strict=True)
        )

    def _bisect(self, fits: Interval) -> Floats:
        own_fits, step = np.full(len(self._y), fits[0] / 2 + fits[1] / 2), fits[1] / 4 - fits[0] / 4
        for _ in range(_BISECTIONS):
            own_fits -= step * np.sign(slopes_of(self._loss, own_fits, self._y))
            step /= 2
        return own_fits

    def to_fits(self, scaled: Floats) -> Floats:
        return self._center + self._unit * np.clip(scaled, *self.limits)

    def total(self, scaled: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(self.weights * values_of(self._loss, self.to_fits(scaled), self._y)))

    def pulls(self, scaled: Floats) -> Floats:
        """Return the least-squares weight of each sample at these fits."""
        slopes = np.abs(slopes_of(self._loss, self.to_fits(scaled), self._y))
        distances = np.abs(np.clip(scaled, *self.limits) - self.targets)
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        pulls = slopes / (slopes.max() or 1.0) / np.maximum(distances, 0.02 * np.minimum(np.sum(self.weights*distances),1) + 1e-300)
        return self.weights * (pulls / (pulls.max() or 1.0) + 1e-100)


def _median(values: Floats, weights: Floats) -> float:
    if len(values) == 0:
        return 0.0
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] * (0.5 - 1e-10))]])
