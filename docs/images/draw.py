"""Draws the picture in the README."""

from pathlib import Path

import girp
import matplotlib.pyplot as plt
import numpy as np

rng = np.random.default_rng(0)
X = rng.uniform(size=(4000, 2))
y = 3 * X.prod(axis=1) + (X[:, 0] > 0.6) + rng.normal(size=len(X))
table = {"dose": X[:1000, 0], "duration": X[:1000, 1]}
path = girp.fit(table, y[:1000])

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
girp.plot.path(path, X[1000:], y[1000:], ax=left)
girp.plot.fit(path, path.best_step(X[1000:], y[1000:]), ax=right)
figure.savefig(Path(__file__).with_name("path-and-fit.png"), dpi=100)
