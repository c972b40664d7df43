"""Claims per year of exposure, falling with a driver's experience and rising with the engine's power."""

import girp
import numpy as np

rng = np.random.default_rng(0)
n = 30_000
policies = {"experience": rng.integers(40, size=n), "power": rng.integers(40, 200, n)}
exposure = rng.uniform(0.1, 1, n)
claims = rng.poisson(exposure * (0.05 + 0.3 * np.exp(-policies["experience"] / 5)) * policies["power"] / 100)

# The response is the rate and the weight is the exposure. The floor keeps any cell from being priced at zero.
path = girp.fit(
    policies,
    claims / exposure,
    "poisson",
    sample_weight=exposure,
    monotonic_cst={"experience": -1, "power": 1},
    bounds=(0.005, None),
    max_splits=15,
)
print(f"{claims.sum()} claims; the {len(path)} tariff cells expect {path.fitted() @ exposure:.0f}")
print("Rates at 100 kW:", path.predict({"experience": [0, 5, 30], "power": [100] * 3}).round(3))
