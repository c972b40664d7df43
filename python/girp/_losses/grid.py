"""The grid of an `OnGrid` loss, on which the core works with whole numbers of steps."""

from dataclasses import dataclass

import numpy as np

from girp._losses.calls import allowed_fits, slopes_of, values_of
from girp._losses.composite import OnGrid
from girp._typing import Floats, Interval

MAX_STEPS = 2.0**51
_ROUNDING = 4 * float(np.finfo(np.float64).eps)
# A difference of values is trusted while its rounding is below this fraction of it.
_CLEAR = 1e-11
# Rows at a time: few enough for the many temporaries to stay in the cache.
_BLOCK = 12_000


@dataclass(frozen=True)
class Grid:
    loss: OnGrid
    # The fits allowed, and the same in steps.
    limits: Interval
    steps: Interval

    @classmethod
    def within(cls, loss: OnGrid, bounds: Interval) -> "Grid":
        limits = allowed_fits(loss, bounds)
        with np.errstate(over="ignore"):
            low, high = np.array(limits) / loss.step
        # 0.3 is a multiple of 0.1, though their floats say otherwise.
        low, high = (
            np.ceil(low * (1 - np.sign(low) * _ROUNDING)),
            np.floor(high * (1 + np.sign(high) * _ROUNDING)),
        )
        if low > high or low > MAX_STEPS or high < -MAX_STEPS:
            raise ValueError(f"bounds {bounds} hold no multiple of step={loss.step} that the loss allows")
        return cls(loss, limits, (low if low >= -MAX_STEPS else -np.inf, high if high <= MAX_STEPS else np.inf))

    def to_fits(self, steps: Floats) -> Floats:
        return np.clip(steps * self.loss.step, *self.limits) + 0.0

    def to_steps(self, fits: Floats) -> Floats:
        """Return the nearest allowed points of the grid."""
        return np.clip(np.round(fits / self.loss.step), *self.steps)

    def differences(self, steps: Floats, y: Floats, left: bool) -> Floats:
        """Return the change in loss for each unit of fit over the step to the right, or from the left."""
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(steps), _BLOCK))
        return np.concatenate([self._block_differences(steps[block], y[block], left) for block in blocks])

    def _block_differences(self, steps: Floats, y: Floats, left: bool) -> Floats:
        start = steps - left
        low, high = self.to_fits(start), self.to_fits(start + 1)
        before, after = values_of(self.loss, low, y), values_of(self.loss, high, y)
        with np.errstate(all="ignore"):
            rise, noise = after - before, _ROUNDING * (np.abs(before) + np.abs(after))
            # Leaning against the move by the values' rounding keeps exact ties from splitting.
            change = (rise - noise if left else rise + noise) / self.loss.step
            blurred = np.flatnonzero(~(noise < _CLEAR * np.abs(rise)))
            if len(blurred):
                # The derivatives at the two ends bound the change, and keep their digits far from the response.
                first = slopes_of(self.loss, low[blurred], y[blurred])
                last = slopes_of(self.loss, high[blurred], y[blurred], left=True)
                is_sharper = noise[blurred] < 1e-3 * np.abs(last - first) * self.loss.step
                change[blurred] = np.where(is_sharper, change[blurred], first / 2 + last / 2)
        return np.where(start >= self.steps[1], np.inf, np.where(start < self.steps[0], -np.inf, change))
