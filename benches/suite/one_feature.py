"""Time of the names that stand in for SciPy's and scikit-learn's, and of `fit` on the same rows."""

import girp

from .base import SHRINK, Benchmark, Brief
from .trends import SIZES, TRENDS, make_trend


class PoolingByTrend(Benchmark):
    params = (list(TRENDS), [False, True])
    param_names = ("trend", "weighted")

    def setup(self, trend: str, is_weighted: bool) -> None:
        _, self.y, self.weights = make_trend(trend, 1_000_000 // SHRINK, is_weighted=is_weighted)

    def time_isotonic_regression(self, *_: object) -> None:
        girp.isotonic_regression(self.y, weights=self.weights)


class PoolingBySize(Brief):
    params = (SIZES,)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.x, self.y, _ = make_trend("noisy", max(n // SHRINK, SIZES[0]))

    def time_isotonic_regression(self, n: int) -> None:
        girp.isotonic_regression(self.y)

    def time_fitted(self, n: int) -> None:
        girp.fit(self.x, self.y).fitted()


class _Estimator(Brief):
    """The rows are unsorted."""

    def prepare(self, trend: str, n: int, is_weighted: bool) -> None:
        self.data = make_trend(trend, max(n // SHRINK, SIZES[0]), is_sorted=False, is_weighted=is_weighted)
        self.model = girp.IsotonicRegression().fit(*self.data)
        self.model.predict(self.data[0][:1])

    def time_fit(self, *_: object) -> None:
        girp.IsotonicRegression().fit(*self.data)

    def time_predict(self, *_: object) -> None:
        self.model.predict(self.data[0])


class EstimatorByTrend(_Estimator):
    params = (list(TRENDS), [False, True])
    param_names = ("trend", "weighted")

    def setup(self, trend: str, is_weighted: bool) -> None:
        self.prepare(trend, 1_000_000, is_weighted)


class EstimatorBySize(_Estimator):
    params = (SIZES,)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.prepare("noisy", n, False)
