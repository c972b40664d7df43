"""Time and peak memory of fitting."""

from typing import Any

import girp
import numpy as np

from .base import SHRINK, Benchmark, Brief, problem
from .graphs import GRAPHS
from .shapes import SHAPES, make

LOSSES = {
    "squared": girp.Squared(),
    "huber": girp.Huber(),
    "p-norm": girp.PNorm(1.5),
    "quantile": girp.Quantile(0.9),
    "expectile": girp.Expectile(0.9),
    "on a grid": girp.OnGrid("squared", 0.1),
}


class _Fit(Benchmark):
    """Subclasses set `data` and `options`."""

    data: Any
    options: dict[str, Any]

    def time_fit(self, *_: object) -> None:
        girp.fit(*self.data, **self.options)

    def peakmem_fit(self, *_: object) -> None:
        girp.fit(*self.data, **self.options)


class BySize(_Fit):
    params = ([10_000, 100_000, 1_000_000], [1, 2, 3, 5, 8])
    param_names = ("n", "d")

    def setup(self, n: int, d: int) -> None:
        self.data, self.options = problem(n=n, d=d), {"loss": "huber"}


class ByShape(_Fit):
    params = (list(SHAPES), [2, 5])
    param_names = ("shape", "d")

    def setup(self, shape: str, d: int) -> None:
        self.data, self.options = problem(shape, 330_000 if shape == "flights" else 100_000, d), {}


class ByLoss(_Fit):
    params = (list(LOSSES),)
    param_names = ("loss",)

    def setup(self, loss: str) -> None:
        self.data, self.options = problem(d=3), {"loss": LOSSES[loss]}


class BySolver(_Fit):
    params = (["implicit", "dag"], [1, 2])
    param_names = ("solver", "n_jobs")

    def setup(self, solver: str, n_jobs: int) -> None:
        self.data, self.options = problem(n=30_000), {"solver": solver, "n_jobs": n_jobs}


class ZigzagByDinic(_Fit):
    params = (["fence", "fence_back"],)
    param_names = ("shape",)

    def setup(self, shape: str) -> None:
        self.data, self.options = problem(shape, d=3), {"solver": "dag"}


class FirstTenSplits(_Fit):
    def setup(self) -> None:
        self.data, self.options = problem(), {"loss": "huber", "max_splits": 10}


class ManySmallFits(Benchmark):
    def setup(self) -> None:
        self.problems = [make("paper", 200, 3, seed) for seed in range(1000 // SHRINK)]

    def time_fits(self) -> list[girp.IsotonicPath]:
        return [girp.fit(X, y) for X, y in self.problems]

    def peakmem_fits(self) -> None:
        self.time_fits()


class SmallFit(Brief):
    """The fixed cost of a call, in three features."""

    params = ([10, 100, 1000], ["arrays", "pandas"])
    param_names = ("n", "form")

    def setup(self, n: int, form: str) -> None:
        self.X, self.y = make("paper", n, 3)
        if form == "pandas":
            # Imported here, so that it does not count in the peak memory of the others.
            import pandas as pd

            self.X, self.y = pd.DataFrame(self.X, columns=list("abc")), pd.Series(self.y)

    def time_fit(self, n: int, form: str) -> None:
        girp.fit(self.X, self.y)


class OneFeature(Benchmark):
    """The last model alone, which needs no path."""

    params = (["sorted", "unsorted"], [0, 1])
    param_names = ("order", "noise")

    def setup(self, order: str, noise: int) -> None:
        x, y = problem("noise", 1_000_000, 1)
        self.x = np.sort(x[:, 0]) if order == "sorted" else x[:, 0]
        self.y = self.x + noise * y

    def time_fitted(self, order: str, noise: int) -> None:
        girp.fit(self.x, self.y).fitted()


class ByGraph(Benchmark):
    params = (list(GRAPHS), ["auto", "dinic"])
    param_names = ("graph", "solver")

    def setup(self, graph: str, solver: str) -> None:
        self.data = GRAPHS[graph](SHRINK)

    def time_fit_graph(self, graph: str, solver: str) -> None:
        girp.fit_graph(*self.data, solver=solver)


class GridGraph(Benchmark):
    """A flat grid is swept; a solid one needs max flow."""

    params = ([2, 3],)
    param_names = ("d",)

    def setup(self, d: int) -> None:
        X, self.y = problem("grid", 1_000_000 if d == 2 else 125_000, d)
        self.edges = girp.hasse_diagram(X)

    def time_fit_graph(self, d: int) -> None:
        girp.fit_graph(self.edges, self.y)
