"""What must not change the path, and the options that shorten it."""

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_max_ulp
from problems import (
    LOSSES,
    RULES,
    PythonHuber,
    assert_respects,
    assert_same_path,
    comparable_pairs,
    random_points,
    responses,
)

SOME_LOSSES = ["squared", "huber", girp.Quantile(0.3), girp.OnGrid("absolute", 0.5), PythonHuber(1.0)]


@pytest.mark.parametrize("d", [1, 2, 3, 6])
@pytest.mark.parametrize("loss", SOME_LOSSES, ids=repr)
def test_solver_threads_and_row_order(rng, d, loss):
    X = random_points(rng, 5000, d) + rng.integers(3, size=(5000, d)) / 4
    y, weights = responses(loss, X.mean(axis=1), rng), rng.uniform(0.5, 2, 5000)
    path = girp.fit(X, y, loss, sample_weight=weights, n_jobs=1)
    assert_same_path(path, girp.fit(X, y, loss, sample_weight=weights, n_jobs=2, solver="implicit"))
    assert_same_path(path, girp.fit(X, y, loss, sample_weight=weights, solver="dag"))
    rows = rng.permutation(5000)
    shuffled = girp.fit(X[rows], y[rows], loss, sample_weight=weights[rows])
    assert_same_path(path, shuffled, rows)
    assert_array_equal(path.train_loss, shuffled.train_loss)
    assert_array_equal(path.predict(X + 0.1), shuffled.predict(X + 0.1))


@pytest.mark.parametrize("loss", SOME_LOSSES, ids=repr)
def test_max_splits_gives_the_start_of_the_path(data, loss):
    X, y = data[0], np.round(data[1], 1)
    full = girp.fit(X, y, loss)
    for k in {*range(12), full.n_splits // 2, full.n_splits - 1, full.n_splits, 10**30}:
        start = girp.fit(X, y, loss, max_splits=k)
        assert (start.n_splits, start.converged) == (min(k, full.n_splits), k >= full.n_splits)
        assert_array_equal(start.gains, full.gains[:k])
        assert_array_equal(start.fitted(), full.fitted(start.n_splits))


@pytest.mark.parametrize("loss", [*LOSSES, "huber"], ids=repr)
def test_integer_weights_equal_repeated_rows(rng, loss):
    X = random_points(rng, 200, 3)
    y, counts = responses(loss, X.mean(axis=1), rng), rng.integers(1, 5, 200)
    rows = np.repeat(np.arange(200), counts)
    weighted, repeated = girp.fit(X, y, loss, sample_weight=counts), girp.fit(X[rows], y[rows], loss)
    assert_same_path(weighted, repeated, rows)
    assert_array_equal(weighted.predict(X + 0.3), repeated.predict(X + 0.3))


@pytest.mark.parametrize("codes", [[1], [1, -1], [1, 1, 0], "auto"], ids=str)
def test_rows_of_zero_weight_change_nothing_and_respect_the_order(rng, codes):
    X = np.round(rng.normal(size=(200, 3 if codes == "auto" else len(codes))), 1)
    X[:, 2:] = np.round(X[:, 2:])
    y, weights = X[:, 0] + rng.normal(size=200), rng.choice([0, 1, 2], 200)
    y[weights == 0] = 1e6
    kept = weights > 0
    path = girp.fit(X, y, "huber", sample_weight=weights, monotonic_cst=codes)
    without = girp.fit(X[kept], y[kept], "huber", sample_weight=weights[kept], monotonic_cst=codes)
    assert_same_path(path, without, kept)
    for rule in RULES:
        assert_array_equal(path.predict(X, rule=rule), without.predict(X, rule=rule))
    for step in range(len(path)):
        assert_respects(path.fitted(step), comparable_pairs(X, path.monotonic_cst))


def test_min_group_size(data):
    path = girp.fit(*data, min_group_size=20)
    assert np.bincount(path.groups()).min() >= 20
    assert path.n_splits > 3
    assert not path.converged
    assert girp.fit([0, 0, 1, 1], [0, 0, 1, 1], min_group_size=2).converged


def test_code_zero_fits_each_stratum_on_its_own(rng, data):
    X, y = data
    strata = rng.integers(4, size=len(y))
    fits = girp.fit(np.column_stack([strata, X]), y, monotonic_cst=[0, 1, 1, 1]).fitted()
    for stratum in range(4):
        assert_allclose(fits[strata == stratum], girp.fit(X[strata == stratum], y[strata == stratum]).fitted())
    means = np.bincount(strata, y) / np.bincount(strata)
    assert_allclose(girp.fit(strata, y, monotonic_cst=0).fitted(), means[strata])


def test_code_zero_on_a_continuous_column_warns(data):
    with pytest.warns(UserWarning, match="X column 1.*almost no rows are comparable"):
        girp.fit(*data, monotonic_cst=[1, 0, 1])


def test_auto_finds_the_directions(data):
    X, y = data
    path = girp.fit(X * [1, -1, 1], y, monotonic_cst="auto")
    assert path.monotonic_cst.tolist() == [1, -1, 1]
    assert_same_path(path, girp.fit(X, y))


def test_groups_count_up_with_the_fit(data):
    path = girp.fit(*data)
    for step in (0, 1, 7, -2, -1):
        groups, fits = path.groups(step), path.fitted(step)
        assert_array_equal(np.unique(groups), np.arange(step % len(path) + 1))
        assert np.all(np.diff(fits[np.argsort(groups)]) >= 0)


@pytest.mark.parametrize("width", [1.5, 4, 40])
def test_solvers_agree_on_thin_bands(width):
    """Along a band flow travels far, so labels grow high and trees deep."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        position, is_upper = np.arange(600 * (seed + 1)), rng.random(600 * (seed + 1)) < 0.5
        is_upper = position % 2 == 1 if seed % 2 else is_upper
        X = np.column_stack([position, -position, -position]) + width * is_upper[:, None]
        y = 10.0 ** -(seed % 5) * (np.cos(position / 300) + rng.normal(size=len(X))) - is_upper
        assert_same_path(girp.fit(X, y), girp.fit(X, y, solver="dag"))


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_pooling_one_feature_gives_the_last_step(loss):
    """Ties in x and in the means, and offsets, are where rounding could part the two methods."""
    n_pooled = n_equal = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, code = int(rng.integers(1, 2000)), int(rng.choice([1, -1]))
        x = rng.normal(size=n).round(rng.choice([1, 12]))
        x = code * np.sort(x) if seed % 2 else x
        y = np.abs(code * x * rng.choice([0, 1, 9]) + rng.normal(size=n) + rng.choice([0, 5, 1e6]))
        y, weights = (
            y.round(rng.choice([0, 1, 12])),
            [None, rng.integers(1, 4, n) / 10, rng.lognormal(size=n)][seed % 3],
        )
        bounds = None, 6 if seed % 5 == 0 else None
        path = girp.fit(x, y, loss, sample_weight=weights, monotonic_cst=code, bounds=bounds)
        n_pooled += isinstance(path._source, girp._path.partition.Deferred)
        pooled, last = path.fitted(), path.fitted(path.n_splits)
        # The path clamps a group to an ancestor's value, which shows in the last bit if their means are equal.
        assert_array_max_ulp(pooled, last, 1)
        n_equal += np.array_equal(pooled, last)
    assert n_pooled > 250
    assert n_equal >= 298


def test_ranks_that_tie_in_sixteen_bits_are_told_apart(rng):
    """The third feature repeats the second, so the sweep in the plane must agree."""
    position = np.arange(140_000)
    X = np.c_[position, -position] + rng.uniform(0, 4, (140_000, 2))
    y = rng.normal(size=140_000)
    assert_allclose(girp.fit(X[:, [0, 1, 1]], y).fitted(), girp.fit(X, y).fitted(), atol=1e-12)
