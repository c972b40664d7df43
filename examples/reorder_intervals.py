"""Maxwell and Muckstadt's reorder intervals: no stage of production reorders more often than one that it feeds."""

from typing import Any

import girp
import numpy as np


class ReorderCost(girp.Loss):
    """The cost per day, K / t + g t, of reordering every t days. A response is the pair (K, g)."""

    domain = (0, np.inf)

    def value(self, t: Any, y: Any) -> Any:
        return y[:, 0] / t + y[:, 1] * t

    def derivative(self, t: Any, y: Any) -> Any:
        return y[:, 1] - y[:, 0] / t**2

    def minimizer(self, y: Any, weights: Any) -> float:
        setup, holding = weights @ y
        return float(np.sqrt(setup / holding))


costs = {"bicycle": (400, 4), "frame": (90, 2.5), "wheel": (500, 1), "steel": (300, 1.5)}
needs = [("bicycle", "frame"), ("bicycle", "wheel"), ("frame", "steel"), ("wheel", "steel")]

stages = list(costs)
edges = [(stages.index(product), stages.index(part)) for product, part in needs]
for loss, title in ((ReorderCost(), "days"), (girp.OnGrid(ReorderCost(), 7), "days, in whole weeks")):
    intervals = girp.fit_graph(edges, list(costs.values()), loss).fitted()
    print(title, dict(zip(stages, intervals.round(1).tolist(), strict=True)))
