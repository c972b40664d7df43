"""Time and peak memory of the Hasse diagram, and of using a fitted path."""

import girp

from .base import Benchmark, problem


class HasseDiagram(Benchmark):
    params = ([2, 3, 5, 8],)
    param_names = ("d",)

    def setup(self, d: int) -> None:
        self.X, _ = problem(d=d)

    def time_hasse_diagram(self, d: int) -> None:
        girp.hasse_diagram(self.X)

    def peakmem_hasse_diagram(self, d: int) -> None:
        girp.hasse_diagram(self.X)


class Prediction(Benchmark):
    params = ([2, 5], ["guided", "midpoint"])
    param_names = ("d", "rule")

    def setup(self, d: int, rule: str) -> None:
        self.path, (self.X, self.y) = girp.fit(*problem(d=d), "huber"), problem(d=d, seed=1)
        self.path.predict(self.X[:1], rule=rule)

    def time_predict(self, d: int, rule: str) -> None:
        self.path.predict(self.X, rule=rule)

    def time_evaluate(self, d: int, rule: str) -> None:
        self.path.evaluate(self.X, self.y, rule=rule)

    def peakmem_predict(self, d: int, rule: str) -> None:
        self.time_predict(d, rule)

    def peakmem_evaluate(self, d: int, rule: str) -> None:
        self.time_evaluate(d, rule)


class FirstPrediction(Benchmark):
    """It builds the index and fits the guide. asv calls `setup` before each repeat."""

    def setup(self) -> None:
        self.X, y = problem()
        self.path = girp.fit(self.X, y, "huber")

    def time_first_prediction(self) -> None:
        self.path.predict(self.X[:1])


class OneRow(Benchmark):
    """A thousand calls of a served model."""

    params = (["array", "record"],)
    param_names = ("form",)

    def setup(self, form: str) -> None:
        X, y = problem(d=3)
        self.model = girp.fit(dict(zip("abc", X.T, strict=True)), y).model(15)
        self.row = X[:1] if form == "array" else dict(zip("abc", X[0], strict=True))
        self.model.predict(self.row)

    def time_predict(self, form: str) -> None:
        for _ in range(1000):
            self.model.predict(self.row)
