"""The last model is the optimum, and every model before it is isotonic."""

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import convex_optimum, grid_optimum
from problems import LOSSES, PythonHuber, assert_respects, comparable_pairs, random_points, responses
from scipy.optimize import isotonic_regression


def assert_sound_path(path, y, weights, pairs, bounds=(None, None)):
    assert path.converged
    for step in range(len(path)):
        fits = path.fitted(step)
        assert_respects(fits, pairs)
        assert_array_equal(np.clip(fits, bounds[0] or -np.inf, bounds[1] or np.inf), fits)
        counted = weights > 0
        expected = np.average(path.loss.value(fits, y)[counted], weights=weights[counted])
        assert path.train_loss[step] == pytest.approx(expected, rel=1e-12, abs=1e-14)
    assert np.all(np.diff(path.train_loss) < 0)
    assert np.all(path.gains > 0)


def draw_bounds(loss, rng):
    # Without a floor, a Tweedie group of zeros has no optimum in the oracle's variable.
    if isinstance(loss, girp.Tweedie) and loss.power == 1.5:
        return 0.2, rng.choice([None, 1.7])
    return [(None, None), (None, None), (0.2, None), (None, 0.9), (0.3, 0.7)][rng.integers(5)]


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_points_match_a_convex_solver(loss):
    for seed, d in enumerate([1, 1, 2, 2, 2, 3, 3, 3, 4, 5, 8, 12]):
        rng = np.random.default_rng(seed)
        X = random_points(rng, 40, d)
        y, weights = responses(loss, X.mean(axis=1), rng), rng.choice([0.5, 1, 1, 3], 40)
        codes, bounds = rng.choice([1, -1], d), draw_bounds(loss, rng)
        path = girp.fit(X * codes, y, loss, sample_weight=weights, monotonic_cst=codes, bounds=bounds)
        pairs = comparable_pairs(X)
        assert_sound_path(path, y, weights, pairs, bounds)
        optimum = convex_optimum(loss, y, weights, pairs, bounds)
        assert path.train_loss[-1] * weights.sum() == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_graphs_match_a_convex_solver(loss):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        edges = rng.integers(30, size=(rng.choice([15, 30, 60]), 2))
        edges[4:] = np.sort(edges[4:], axis=1)
        y, weights = responses(loss, np.linspace(-1, 1, 30), rng), rng.choice([0, 0.5, 1, 3], 30)
        bounds = draw_bounds(loss, rng)
        path = girp.fit_graph(edges, y, loss, sample_weight=weights, bounds=bounds)
        assert_sound_path(path, y, weights, edges, bounds)
        optimum = convex_optimum(loss, y, weights, edges, bounds)
        assert path.train_loss[-1] * weights.sum() == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("loss", [*LOSSES, PythonHuber(0.5)], ids=repr)
def test_grids_match_brute_force(loss):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X, step = random_points(rng, 5, 2), rng.choice([0.25, 0.3])
        y, weights = responses(loss, X.mean(axis=1), rng), rng.choice([0.5, 1, 3], 5)
        pairs, bounds = comparable_pairs(X), (-0.6, 1.2)
        options = {"sample_weight": weights, "bounds": bounds}
        order, function = (X, girp.fit) if seed % 2 else (pairs, girp.fit_graph)
        path = function(order, y, girp.OnGrid(loss, step), **options)
        assert_sound_path(path, y, weights, pairs, bounds)
        assert_allclose(path.fitted() / step, np.round(path.fitted() / step), atol=1e-12)
        grid = step * np.arange(-2, 5)
        optimum = grid_optimum(loss, y, weights, pairs, grid[grid >= loss.domain[0]])
        assert path.train_loss[-1] * weights.sum() == pytest.approx(optimum, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("step", [1e-9, 0.01, 1.0])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_squared_loss_on_a_grid_is_the_rounded_fit(data, step, offset):
    X, y = data
    expected = np.round(girp.fit(X, y + offset).fitted() / step) * step
    found = girp.fit(X, y + offset, girp.OnGrid("squared", step)).fitted()
    # Nine digits past a million, neighbouring grid points are a few ulps apart.
    assert_allclose(found, expected, rtol=4e-15 if step < 1e-6 else 0)


@pytest.mark.parametrize(
    ("X", "y", "loss", "total"),
    [
        ([[3, 3], [2, 1], [4, 2], [0, 0]], [4, 16, 6, 4], girp.Huber(0.5), 5.75),
        ([[1, 2], [3, 3], [2, 3], [3, 2], [2, 0]], [16, 13, 8, 10, 1], girp.Quantile(0.5), 4),
    ],
)
def test_flat_minimisers_do_not_break_the_order(X, y, loss, total):
    path = girp.fit(X, y, loss)
    assert_sound_path(path, np.array(y), np.ones(len(y)), comparable_pairs(X))
    assert path.train_loss[-1] * len(y) == pytest.approx(total)


@pytest.mark.parametrize("loss", ["huber", "absolute", girp.PNorm(1.5), PythonHuber(0.5)], ids=repr)
def test_a_group_takes_the_middle_of_its_minimisers(loss):
    assert_allclose(girp.fit([0, 1], [16, 4], loss).fitted(), 10, rtol=1e-14)


def test_one_feature_equals_scipy(rng):
    x, weights = rng.permutation(5000), rng.uniform(0.1, 2, 5000)
    y = np.sqrt(x) + rng.normal(0, 5, 5000)
    order = np.argsort(x)
    expected = isotonic_regression(y[order], weights=weights[order]).x
    assert_allclose(girp.fit(x, y, sample_weight=weights).fitted()[order], expected, rtol=1e-12)


@pytest.mark.parametrize("loss", ["poisson", "bernoulli", girp.Tweedie(1.5)], ids=repr)
def test_the_mean_family_shares_the_partitions_of_squared_loss(data, loss):
    X, y = data[0], data[1] > 1.5
    squared, other = girp.fit(X, y), girp.fit(X, y, loss)
    assert len(squared) == len(other)
    for step in range(len(squared)):
        assert_array_equal(squared.groups(step), other.groups(step))


def test_each_step_takes_the_steepest_cut(rng):
    X, y = rng.uniform(size=(9, 3)), rng.normal(size=9)
    path, pairs = girp.fit(X, y), comparable_pairs(X)
    sets = (np.arange(2**9)[:, None] >> np.arange(9) & 1).astype(bool)
    for step in range(path.n_splits):
        groups, slopes = path.groups(step), path.fitted(step) - y
        inner = pairs[groups[pairs[:, 0]] == groups[pairs[:, 1]]]
        upper_sets = sets[(sets[:, inner[:, 0]] <= sets[:, inner[:, 1]]).all(axis=1)]
        steepest = max(-(upper_sets @ (slopes * (groups == group))).min() for group in range(step + 1))
        assert path.gains[step] == pytest.approx(steepest)


def test_a_long_chain_in_three_features(rng):
    n = 100_000
    y = np.linspace(0, 10, n) + rng.normal(size=n)
    path = girp.fit(np.arange(n)[:, None] * np.ones(3), y)
    assert_allclose(path.fitted(), isotonic_regression(y).x, atol=1e-10)


def test_degenerate_inputs(rng):
    y = rng.normal(size=100_000)
    assert_allclose(girp.fit(np.ones((100_000, 3)), y).fitted(), y.mean())
    assert_array_equal(girp.fit(rng.normal(size=(1000, 3)), np.full(1000, 0.1), "huber").fitted(), 0.1)
    single = girp.fit([[1, 2]], [7])
    assert (len(single), single.converged, single.predict([[0, 9]]).tolist()) == (1, True, [7])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_zigzag_whose_flow_travels_far(sign):
    """In three features the solver changes method midway; in two it is a sweep."""
    position = np.arange(20_000)
    X = sign * np.column_stack([position, -position, -position]) + 1.5 * (position % 2)[:, None]
    y = 1e-6 * np.cos(position / 6000) - position % 2
    assert_allclose(girp.fit(X, y).fitted(), girp.fit(X[:, :2], y).fitted(), rtol=1e-14)
