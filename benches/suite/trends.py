"""Seeded responses to one feature, which differ in how much must be pooled."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

SIZES = [10, 1000, 10_000, 1_000_000, 10_000_000]
TRENDS: dict[str, Callable[[Generator, Any], Any]] = {
    "noisy": lambda rng, x: x + rng.normal(size=len(x)),
    "0 and 1": lambda rng, x: (rng.uniform(size=len(x)) < x).astype(float),
    # As large as the gap between neighbours, so that the blocks are many and short.
    "slight noise": lambda rng, x: x + rng.normal(size=len(x)) / len(x),
    "no noise": lambda rng, x: x.copy(),
    "falling": lambda rng, x: -x,
}


def make_trend(trend: str, n: int, *, is_sorted: bool = True, is_weighted: bool = False) -> tuple[Any, Any, Any]:
    """Return the feature, the responses, and the weights or None."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, n)
    if not is_sorted:
        rng.shuffle(x)
    y = TRENDS[trend](rng, x)
    return x, y, rng.uniform(0.5, 2, n) if is_weighted else None
