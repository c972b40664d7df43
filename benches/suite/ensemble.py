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
    """A model of 100,000 rows predicts as many new ones."""

    def setup_cache(self) -> girp.IsotonicEnsemble:
        return girp.fit_ensemble(*problem("correlated"))

    def setup(self, model: girp.IsotonicEnsemble) -> None:
        self.X, _ = problem("correlated", seed=1)

    def time_predict(self, model: girp.IsotonicEnsemble) -> None:
        model.predict(self.X)

    def peakmem_predict(self, model: girp.IsotonicEnsemble) -> None:
        self.time_predict(model)

    def time_contributions(self, model: girp.IsotonicEnsemble) -> None:
        model.contributions(self.X[::10])
