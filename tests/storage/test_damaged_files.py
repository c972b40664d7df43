"""A file with a right checksum and wrong contents is refused, or else is monotone and predicts finite numbers.

Set GIRP_MUTATIONS to try more than the few mutations of a quick run.
"""

import io
import os
import re
import warnings

import girp
import numpy as np
import pytest
from girp._storage.container import read_container, write_container

CODES = np.array([1, -1, 0])
FITS = {
    "path": lambda X, y: girp.fit(X, y, monotonic_cst=CODES),
    "model": lambda X, y: girp.fit(X, y, girp.OnGrid("squared", 0.25), monotonic_cst=CODES).model(),
    "line": lambda X, y: girp.fit(X[:, :1], y).model(3),
    "centered": lambda X, y: girp.fit(X[:, :1], y).model(rule="centered"),
    "ensemble": lambda X, y: girp.fit_ensemble(X, y, "gamma", monotonic_cst=CODES, n_bags=2),
    "distribution": lambda X, y: girp.fit_distribution(X, y, monotonic_cst=CODES, max_thresholds=5),
    "distribution on a line": lambda X, y: girp.fit_distribution(X[:, :1], y, max_thresholds=5),
    "index": lambda X, y: girp.fit_distribution(X, y, monotonic_cst=CODES, max_thresholds=5, index=True),
}
VALUES = [None, True, -1, 0, 1, 2, 255, 2**40, -1.5, 1e-320, 1e308, -1e308, "", "log", "no values", [], {}]


def places(record):
    for key in record if isinstance(record, dict) else range(len(record)):
        yield record, key
        if isinstance(record[key], dict | list):
            yield from places(record[key])


def mutate(value, rng):
    if not isinstance(value, np.ndarray) or value.size == 0:
        return VALUES[rng.integers(len(VALUES))]
    value, cell = value.copy(), rng.integers(value.size)
    extremes = [0, -1, 1e-320, 1e300, -1e308, np.inf, np.nan] if value.dtype.kind == "f" else [0, 1, 2, 200]
    match rng.integers(6):
        case 0:
            return value[::-1]
        case 1:
            return value[1:]
        case 2:
            return value * value.dtype.type(rng.choice(extremes))
        case 3:
            value.flat[cell] = rng.choice(extremes)
        case _:
            value.flat[cell] = value.flat[rng.integers(value.size)]
    return value


def predictions(model, X):
    if isinstance(model, girp.IsotonicDistribution):
        return np.column_stack([-model.cdf(X), model.quantile(X, [0, 0.3, 1])])
    if isinstance(model, girp.IsotonicPath):
        return np.column_stack(
            [model.predict(X, step, rule=rule) for step in (1, -1) for rule in ("guided", "midpoint")]
        )
    return model.predict(X)


@pytest.mark.parametrize("kind", FITS)
def test_whatever_loads_is_monotone_and_finite(rng, kind):
    X = np.column_stack([rng.uniform(size=(200, 2)), rng.integers(2, size=200)])
    file, n_refused, n_checked = io.BytesIO(), 0, 0
    FITS[kind](X, np.exp(X[:, 0] * (1 - X[:, 1]) * (1 + 2 * X[:, 2]) + rng.normal(0, 0.1, 200))).save(file)
    for _ in range(int(os.environ.get("GIRP_MUTATIONS", 150))):
        record, damaged = read_container(io.BytesIO(file.getvalue())), io.BytesIO()
        choices = list(places(record))
        parent, key = choices[rng.integers(len(choices))]
        with np.errstate(all="ignore"):
            parent[key] = mutate(parent[key], rng)
        write_container(damaged, record)
        try:
            with warnings.catch_warnings(action="ignore"):
                model = girp.load(io.BytesIO(damaged.getvalue()), n_jobs=1)
        except ValueError:
            n_refused += 1
            continue
        if model.monotonic_cst is None:
            continue
        codes = model.monotonic_cst
        low = (X + rng.normal(0, 0.1, X.shape) * np.abs(CODES))[:, : len(codes)]
        try:
            lower, higher = (predictions(model, rows) for rows in (low, low + rng.exponential(0.1, low.shape) * codes))
        except ValueError as error:
            # The mutation has changed what a column holds.
            assert re.search("X column|training lacked|step 1", str(error)), key  # noqa: PT017
            continue
        assert np.isfinite(lower).all(), key
        assert np.all(lower <= higher), key
        n_checked += 1
    assert n_refused > 0
    assert n_checked > 0
