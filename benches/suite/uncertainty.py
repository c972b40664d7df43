"""Time and peak memory of distributions, confidence limits and the test for a trend."""

import girp

from .base import SHRINK, Benchmark, problem

# The rows, the features and the options.
DISTRIBUTIONS = {
    "one feature": (100_000, 1, {}),
    "every threshold": (10_000, 1, {"max_thresholds": 10_000}),
    "three features": (20_000, 3, {}),
    "by an index": (20_000, 5, {"index": True}),
}


class Distribution(Benchmark):
    params = (list(DISTRIBUTIONS),)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        n, d, self.options = DISTRIBUTIONS[case]
        self.data = problem(n=n, d=d)

    def time_fit(self, case: str) -> None:
        girp.fit_distribution(*self.data, **self.options)

    def peakmem_fit(self, case: str) -> None:
        self.time_fit(case)


class Inference(Benchmark):
    def setup(self) -> None:
        self.X, self.y = problem(d=3)
        self.path, self.few = girp.fit(self.X, self.y), slice(1000 // SHRINK)

    def time_interval(self) -> None:
        self.path.interval(self.X[self.few])

    def time_trend_test(self) -> None:
        girp.trend_test(self.X[self.few], self.y[self.few])
