"""Predicts fuel economy from a table with gaps, and then fits 100,000 simulated points exactly.

The cars are the UCI Auto MPG data (Quinlan, 1993), as the package vega_datasets ships them.
"""

import time

import girp
import numpy as np
from vega_datasets import local_data

cars = local_data.cars().dropna(subset="Miles_per_Gallon").sample(frac=1, random_state=0)
X, y = cars[["Weight_in_lbs", "Horsepower", "Acceleration", "Year", "Origin"]], cars["Miles_per_Gallon"]
train, test = slice(0, 300), slice(300, None)

model = girp.fit_ensemble(X[train], y[train], monotonic_cst={"Weight_in_lbs": -1, "Horsepower": -1})
error = np.sqrt(np.mean((model.predict(X[test]) - y[test]) ** 2))
print(f"Auto MPG: {len(cars)} cars, spread {y.std():.1f} miles per gallon, test error {error:.1f}")

rng = np.random.default_rng(0)
points = rng.uniform(0, 2, (100_000, 5))
responses = points.prod(axis=1) + rng.normal(0, 5, len(points))
start = time.perf_counter()
path = girp.fit(points, responses, "huber")
print(
    f"100,000 points in 5 features: the exact path of {path.n_splits:,} splits in {time.perf_counter() - start:.2f} s"
)
