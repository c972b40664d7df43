"""Time and memory of an ensemble on a million rows of ten columns, beside one LightGBM with its defaults."""

import resource
import time
from typing import Any

import girp
import numpy as np

CODES = [1, 1, 1, 1, 1, 0, 0, 0, 0, 0]


def draw(n_rows: int, seed: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n_rows, len(CODES)))
    return X, rng.normal(3 * X[:, 0] * X[:, 1] + X[:, 2] + (X[:, 3] > 0.5) * X[:, 4] + np.sin(6 * X[:, 5]) * X[:, 6])


def main() -> None:
    (X, y), (new, new_y), start = draw(1_000_000, 0), draw(100_000, 1), time.perf_counter()
    model = girp.fit_ensemble(X, y, monotonic_cst=CODES, n_jobs=1)
    seconds, megabytes = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    # Its import would count towards the peak.
    import lightgbm

    start = time.perf_counter()
    peer = lightgbm.LGBMRegressor(monotone_constraints=CODES, n_jobs=1, verbose=-1).fit(X, y)
    print(f"girp: {seconds:.1f} s, {megabytes} MB. LightGBM: {time.perf_counter() - start:.1f} s.")
    print("Test errors:", *(f"{np.mean((fitted.predict(new) - new_y) ** 2):.4f}" for fitted in (model, peer)))


if __name__ == "__main__":
    main()
