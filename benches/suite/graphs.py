"""Seeded graphs with their responses. Each is a function of a factor by which to shrink it."""

from collections.abc import Callable
from functools import partial

import girp
import numpy as np

from .shapes import Problem, make


def hasse(d: int, shrink: int) -> Problem:
    X, y = make("paper", 20_000 // shrink, d)
    return girp.hasse_diagram(X), y


def grid(side: int, d: int, shrink: int) -> Problem:
    X, y = make("grid", side**d // shrink, d)
    return girp.hasse_diagram(X), y


def tree(shrink: int) -> Problem:
    """Each node hangs from a random earlier one, by an edge that points either way."""
    rng, n = np.random.default_rng(0), 100_000 // shrink
    edges = np.column_stack([rng.integers(np.arange(1, n)), np.arange(1, n)])
    return np.where(rng.random((n - 1, 1)) < 0.5, edges, edges[:, ::-1]), rng.normal(size=n)


def random_dag(shrink: int) -> Problem:
    rng, n = np.random.default_rng(0), 100_000 // shrink
    return np.sort(rng.integers(n, size=(4 * n, 2)), axis=1), np.linspace(0, 2, n) + rng.normal(size=n)


GRAPHS: dict[str, Callable[[int], Problem]] = {
    **{f"Hasse diagram in {d} features": partial(hasse, d) for d in (2, 5, 8)},
    "grid in 3 dimensions": partial(grid, 50, 3),
    "grid in 4 dimensions": partial(grid, 18, 4),
    "tree": tree,
    "random": random_dag,
}
