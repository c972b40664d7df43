"""Bands that hold 50% and 80% of the responses to two doses. Run it with a file name to save the picture."""

import sys

import girp
import numpy as np

rng = np.random.default_rng(0)
doses = rng.uniform(size=(9000, 2))
response = (1 + doses.sum(axis=1)) * rng.gamma(8, 1 / 8, len(doses))
train, test = slice(0, 6000), slice(6000, None)

model = girp.fit_distribution(doses[train], response[train], index=True)
low, high = model.quantile(doses[test], [0.1, 0.9]).T
print(f"Held-out responses inside the band: {np.mean((low <= response[test]) & (response[test] <= high)):.0%}")

ax = girp.plot.fit(model)
if __name__ == "__main__" and len(sys.argv) > 1:
    ax.figure.savefig(sys.argv[1])
