"""Time and peak memory of the ensemble."""

import girp

from .base import Benchmark, problem


class Ensemble(Benchmark):
    params = ([10_000, 100_000],)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.data = problem(n=n)

    def time_fit(self, n: int) -> None:
        girp.fit_ensemble(*self.data, "huber")

    def peakmem_fit(self, n: int) -> None:
        self.time_fit(n)


class EnsemblePrediction(Benchmark):
    def setup(self) -> None:
        self.model, (self.X, _) = girp.fit_ensemble(*problem("correlated", 10_000)), problem("correlated", seed=1)

    def time_predict(self) -> None:
        self.model.predict(self.X)
