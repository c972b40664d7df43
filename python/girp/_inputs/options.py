"""Checks the scalar arguments."""

import math
import numbers
import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from girp import _core
from girp._typing import Interval

EVERYWHERE: Interval = (-math.inf, math.inf)
_CORES_AT_IMPORT = _core.available_cores()


def is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def read_count(value: Any, argument: str, minimum: int) -> int:
    if not is_integer(value):
        raise TypeError(f"{argument} must be an integer, got {value!r}")
    if value < minimum:
        raise ValueError(f"{argument} must be at least {minimum}, got {value}")
    return min(int(value), sys.maxsize)


def read_real(value: Any, argument: str) -> float:
    """Return `value` as a float, which may be infinite."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{argument} must be a number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{argument} is too large for float64") from None
    if math.isnan(number):
        raise ValueError(f"{argument} must be a number, got NaN")
    return number


def read_flag(value: Any, argument: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, got {value!r}")
    return bool(value)


def read_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int.from_bytes(random_state.bytes(8))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int.from_bytes(np.random.default_rng(random_state).bytes(8))
    return read_count(random_state, "random_state", 0)


def read_choice(value: Any, argument: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def read_interval(pair: Any, argument: str) -> Interval:
    """Read (low, high), where None stands for no limit."""
    pair = (None, None) if pair is None else pair
    if not (isinstance(pair, tuple | list) or getattr(pair, "ndim", 0) == 1) or len(pair) != 2:
        raise ValueError(f"{argument} must be a pair (low, high), got {pair!r}")
    low = -math.inf if pair[0] is None else read_real(pair[0], f"the low end of {argument}")
    high = math.inf if pair[1] is None else read_real(pair[1], f"the high end of {argument}")
    if low > high or low == math.inf or high == -math.inf:
        raise ValueError(f"{argument} must have low <= high and allow a finite fit, got {pair!r}")
    return low, high


def usable_cores() -> int:
    # Reading a container's quota is too slow to repeat for each small fit; the affinity is not.
    if sys.platform == "linux":
        return min(len(os.sched_getaffinity(0)), _CORES_AT_IMPORT)
    return _CORES_AT_IMPORT


def _default_threads() -> int:
    """Every core, unless OMP_NUM_THREADS asks for fewer, as it does in joblib's workers."""
    cores = usable_cores()
    # A list has one number for each level of nesting, the outermost first.
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    try:
        limit = int(outermost or cores)
    except ValueError:
        return cores
    return limit if 0 < limit < cores else cores


def count_threads(n_jobs: Any) -> int:
    """Read `n_jobs` as joblib does, with None for the default. More threads than cores would only slow a fit."""
    if n_jobs is None:
        return _default_threads()
    if not is_integer(n_jobs):
        raise TypeError(f"n_jobs must be an integer or None, got {n_jobs!r}")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; use -1 for every core")
    return min(int(n_jobs), usable_cores()) if n_jobs > 0 else max(usable_cores() + 1 + int(n_jobs), 1)
