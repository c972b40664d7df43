"""The multiples of a step that a loss and its bounds allow."""

from dataclasses import dataclass

import numpy as np

from girp._inputs.options import read_interval
from girp._storage.records import require, take_value
from girp._typing import Floats, Interval, Record

# Beyond this, a float cannot count the steps and their midpoints.
MAX_STEPS = 2.0**51
_ROUNDING = 4 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Grid:
    step: float
    # The fits allowed, and the same in steps.
    limits: Interval
    steps: Interval

    @classmethod
    def within(cls, step: float, limits: Interval) -> "Grid":
        with np.errstate(over="ignore"):
            low, high = np.array(limits) / step
        # 0.3 is a multiple of 0.1, though their floats say otherwise.
        low, high = np.ceil(low * (1 - np.sign(low) * _ROUNDING)), np.floor(high * (1 + np.sign(high) * _ROUNDING))
        if low > high or low > MAX_STEPS or high < -MAX_STEPS:
            raise ValueError(f"bounds {limits} hold no multiple of step={step} that the loss allows")
        return cls(step, limits, (low if low >= -MAX_STEPS else -np.inf, high if high <= MAX_STEPS else np.inf))

    def to_fits(self, steps: Floats) -> Floats:
        return np.clip(steps * self.step, *self.limits) + 0.0

    def to_steps(self, fits: Floats) -> Floats:
        """Return the nearest allowed points of the grid."""
        with np.errstate(over="ignore"):
            return np.clip(np.round(fits / self.step), *self.steps)

    def round(self, fits: Floats) -> Floats:
        # A fit whose steps are too many to count is as near to one as a float can be.
        return np.where(np.isinf(steps := self.to_steps(fits)), np.clip(fits, *self.limits), self.to_fits(steps))

    def to_record(self) -> Record:
        return {"step": self.step, "limits": [end if np.isfinite(end) else None for end in self.limits]}

    @classmethod
    def from_record(cls, record: Record | None) -> "Grid | None":
        if record is None:
            return None
        require(0 < take_value(record, "step", float) < np.inf, "the step of the grid is not valid")
        return cls.within(record["step"], read_interval(record["limits"], "limits"))
