"""The base of the losses whose formulas are in the core."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from girp import _core
from girp._inputs.columns import refuse_rows
from girp._inputs.options import read_real
from girp._losses.base import Loss
from girp._losses.calls import refuse_nan
from girp._losses.objective import Objective
from girp._losses.traits import Traits
from girp._typing import Floats, Interval, Numbers, Record

BUILT_IN: dict[str, type["BuiltInLoss"]] = {}
_FORMULAS = ("value", "derivative", "left_derivative", "minimizer", "domain")
# What a subclass that changes a formula takes from `Loss` instead, as any user's loss does.
_SHORTCUTS = (
    "_checked_formula",
    "_open_domain",
    "_takes_rows",
    "_refuse_unfittable",
    "_as_function",
)


class BuiltInLoss(Loss):
    """A frozen dataclass whose name and fields pick a loss of the core."""

    _built_in: ClassVar[type["BuiltInLoss"]]
    _changes_formulas: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("girp._losses."):
            BUILT_IN[cls.__name__] = cls._built_in = cls
        elif changed := {name for name in _FORMULAS if getattr(cls, name) != getattr(cls._built_in, name)}:
            cls._changes_formulas = True
            # The inherited left derivative would contradict a new derivative.
            stale = ["left_derivative"] if changed & {"derivative", "left_derivative"} == {"derivative"} else []
            for name in (*_SHORTCUTS, *stale):
                setattr(cls, name, getattr(Loss, name))

    @property
    def _traits(self) -> Traits:
        traits = self._built_in_traits()
        return (
            replace(traits, runs_user_code=True, fits_means=False, has_link=False) if self._changes_formulas else traits
        )

    def _built_in_traits(self) -> Traits:
        return Traits()

    def value(self, t: Numbers, y: Numbers) -> Floats:
        return self._elementwise("value", t, y)

    def derivative(self, t: Numbers, y: Numbers) -> Floats:
        return self._elementwise("derivative", t, y)

    def left_derivative(self, t: Numbers, y: Numbers) -> Floats:
        return self._elementwise("left_derivative", t, y)

    def _elementwise(self, method: str, t: Numbers, y: Numbers) -> Floats:
        t, y = np.asarray(t, np.float64), np.asarray(y, np.float64)
        if t.shape != y.shape:
            t, y = np.broadcast_arrays(t, y)
        return self._kernel().apply(method, t.flatten(), y.flatten()).reshape(t.shape)[()]

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in getattr(self._built_in, "__dataclass_fields__", ())}

    def _snapshot(self) -> Self:
        return self if type(self) is self._built_in else super()._snapshot()

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.built_in(self._built_in.__name__, list(self._settings().values()))

    def _checked_formula(self, method: str, t: Floats, y: Floats) -> Floats:
        return refuse_nan(self._elementwise(method, t, y), f"loss {type(self).__name__}.{method}", t, y)

    def _open_domain(self) -> Interval:
        # The formulas know their own poles, so the ends are allowed.
        return self.domain

    def _takes_rows(self, y: Floats) -> bool:
        return False

    def _refuse_unfittable(self, y: Floats, limits: Interval) -> None:
        low, high = float(y.min()), float(y.max())
        lowest, highest = (min(max(end, limits[0]), limits[1]) for end in (low, high))
        # A fit at a pole is never paired with the other end's response.
        across = [lowest if highest in self.domain else highest, highest if lowest in self.domain else lowest]
        if not np.isfinite(self.value([lowest, highest, *across], [low, high, low, high])).all():
            raise ValueError(
                f"the values of {self!r} would overflow or be infinite for y from {low:g} to {high:g} "
                f"and fits from {lowest:g} to {highest:g}; rescale y or widen bounds"
            )

    def _as_function(self, y: Floats, weights: Floats, bounds: Interval) -> Objective:
        return Objective(self._kernel(), y, self._allowed_fits(bounds))

    def _to_record(self) -> Record:
        return super()._to_record() | ({"settings": self._settings()} if type(self) is self._built_in else {})

    def _require(self, allowed: Any, y: Floats, requirement: str) -> None:
        if y.ndim == 1 and not allowed.all():
            refuse_rows(~allowed, "y", f"must be {requirement} for {self!r}, but is {float(y[~allowed][0])!r}")

    def _set(self, name: str, is_valid: Callable[[float], bool], requirement: str) -> None:
        """Check a setting, and store it as a float."""
        argument = f"{name} of {type(self).__name__}"
        number = read_real(getattr(self, name), argument)
        if not (math.isfinite(number) and is_valid(number)):
            raise ValueError(f"{argument} must be {requirement}, got {number!r}")
        object.__setattr__(self, name, number)
