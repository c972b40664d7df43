"""A band that holds 80% of the responses to two doses."""

import girp
import numpy as np

rng = np.random.default_rng(0)
doses = rng.uniform(size=(9000, 2))
response = (1 + doses.sum(axis=1)) * rng.gamma(8, 1 / 8, len(doses))
train, validation, test = np.split(np.arange(len(doses)), [5000, 7000])

band = []
for level in (0.1, 0.9):
    path = girp.fit(doses[train], response[train], girp.Quantile(level))
    band.append(path.predict(doses[test], path.best_step(doses[validation], response[validation])))
print(f"Held-out responses inside the band: {np.mean((band[0] <= response[test]) & (response[test] <= band[1])):.0%}")
