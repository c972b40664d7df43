"""Fits Auto MPG with an outlier under two losses, and then 100,000 simulated points.

The cars are the UCI Auto MPG data (Quinlan, 1993), as the package vega_datasets ships them.
"""

import time

import girp
import numpy as np
from vega_datasets import local_data

cars = local_data.cars().dropna().sample(frac=1, random_state=0, ignore_index=True)
directions = {"Weight_in_lbs": -1, "Horsepower": -1, "Displacement": -1, "Year": 1}
X, y = cars[list(directions)], cars["Miles_per_Gallon"].to_numpy(copy=True)
train, validation, test = slice(0, 230), slice(230, 310), slice(310, None)
y[0] *= 20

print(f"Auto MPG: {len(cars)} cars, one training response multiplied by 20")
for loss in ("squared", "huber"):
    path = girp.fit(X[train], y[train], loss, monotonic_cst=directions)
    step = path.best_step(X[validation], y[validation], loss="squared")
    error = np.mean((path.predict(X[test], step) - y[test]) ** 2)
    print(f"  {loss:>7} loss: step {step} of {path.n_splits}, test mean squared error {error:.1f}")

rng = np.random.default_rng(0)
points = rng.uniform(0, 2, (100_000, 5))
responses = points.prod(axis=1) + rng.normal(0, 5, len(points))
start = time.perf_counter()
path = girp.fit(points, responses, "huber")
print(
    f"100,000 points in 5 features: the exact path of {path.n_splits:,} splits in {time.perf_counter() - start:.2f} s"
)
