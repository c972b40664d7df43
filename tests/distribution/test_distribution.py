"""Isotonic distributional regression."""

import io
import pickle

import cvxpy as cp
import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import comparable_pairs, random_points
from scipy.integrate import quad
from sklearn.isotonic import IsotonicRegression

CODES = [[1], [-1], [0], [1, -1], [1, 0], [1, 1, 1], [-1, 0, 1, 1]]


def problem(rng, codes, n):
    X = np.where(np.equal(codes, 0), rng.integers(3, size=(n, 1)), random_points(rng, n, len(codes)))
    return X, np.round(X @ codes + rng.normal(size=n), 1), rng.choice([0.5, 1, 3], n)


@pytest.mark.parametrize("codes", CODES, ids=str)
def test_every_threshold_solves_its_quadratic_programme(rng, codes):
    X, y, weights = problem(rng, codes, 40)
    model, pairs = girp.fit_distribution(X, y, sample_weight=weights, monotonic_cst=codes), comparable_pairs(X, codes)
    assert_array_equal(model.thresholds, np.unique(y))
    chances = cp.Variable((40, len(model.thresholds)))
    errors = weights @ cp.square(chances - (y[:, None] <= model.thresholds))
    qp = cp.Problem(cp.Minimize(cp.sum(errors)), [chances[pairs[:, 0]] >= chances[pairs[:, 1]]])
    qp.solve(cp.CLARABEL)
    assert np.sum(weights @ (model.cdf(X) - (y[:, None] <= model.thresholds)) ** 2) == pytest.approx(qp.value, abs=1e-5)
    assert np.all(model.cdf(X)[pairs[:, 0]] >= model.cdf(X)[pairs[:, 1]])


@pytest.mark.parametrize("codes", CODES, ids=str)
def test_it_equals_separate_fits_at_new_points_too(rng, codes):
    (X, y, weights), (new, _, _) = problem(rng, codes, 3000), problem(rng, codes, 300)
    model = girp.fit_distribution(X, y, sample_weight=weights, monotonic_cst=codes, max_thresholds=20)
    rows, rule = (
        np.vstack([X, new, new * (1 + 0.01 * np.abs(codes))]),
        "guided" if codes in ([1], [-1]) else "midpoint",
    )
    assert (len(model.thresholds), model.thresholds[0], model.thresholds[-1]) == (20, y.min(), y.max())
    for threshold, chances in zip(model.thresholds, model.cdf(rows).T, strict=True):
        path = girp.fit(X, y > threshold, sample_weight=weights, monotonic_cst=codes)
        assert_allclose(chances, 1 - path.predict(rows, rule=rule), atol=1e-12)


def test_one_feature_equals_scikit_learn(rng):
    x, new = rng.normal(size=(2, 500))
    y = x + rng.normal(size=500)
    model, theirs = (
        girp.fit_distribution(x, y, max_thresholds=500),
        IsotonicRegression(increasing=False, out_of_bounds="clip"),
    )
    assert_allclose(model.cdf(new, [0.3])[:, 0], theirs.fit(x, y <= 0.3).predict(new), atol=1e-12)
    assert_array_equal(model.cdf(new[:2], [-np.inf, y.min() - 1, y.max(), np.inf]), [[0, 0, 1, 1]] * 2)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("codes", CODES, ids=str)
def test_nothing_crosses_and_everything_is_monotone(rng, codes, index):
    X, y, _ = problem(rng, codes, 500)
    model, levels = girp.fit_distribution(X, y, monotonic_cst=codes, index=index), np.linspace(0, 1, 21)
    low = problem(rng, codes, 1000)[0] + rng.normal(0, 0.2, (1000, 1)) * codes
    high = low + rng.choice([0, 1e-15, 0.01, 1], low.shape) * codes
    assert np.all(np.diff(model.cdf(low)) >= 0)
    assert np.all(model.cdf(low) >= model.cdf(high))
    assert np.all(np.diff(model.quantile(low, levels)) >= 0)
    assert np.all(model.quantile(low, levels) <= model.quantile(high, levels))
    file = io.BytesIO()
    model.save(file)
    for other in (girp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(model))):
        assert_array_equal(other.cdf(low), model.cdf(low))


def test_quantiles_of_one_group_are_numpys(rng):
    y, levels = rng.normal(size=30), np.arange(31) / 30
    model = girp.fit_distribution(np.zeros(30), y)
    assert_array_equal(model.quantile([0], levels)[0], np.sort(y)[np.maximum(np.arange(31) - 1, 0)])
    assert_array_equal(model.quantile([0, 9], 0.52), [np.quantile(y, 0.52, method="inverted_cdf")] * 2)


def test_the_score_is_its_integral(rng):
    X, y, _ = problem(rng, [1, 1], 25)
    model, new, observed = girp.fit_distribution(X, y), X[:4] + 0.3, [y.min() - 2, y[0], 0.123, y.max() + 1]
    for row, response, score in zip(new, observed, model.crps(new, observed), strict=True):
        steps = np.r_[0, model.cdf([row])[0]]
        error = lambda z: (steps[np.searchsorted(model.thresholds, z, "right")] - (response <= z)) ** 2  # noqa: B023, E731
        assert score == pytest.approx(quad(error, -30, 30, points=[*model.thresholds, response], limit=200)[0])


def test_an_index_gives_honest_bands_in_many_features(rng):
    X, new = rng.uniform(size=(2, 4000, 6))
    y, new_y = ((1 + rows[:, :4].sum(axis=1)) * rng.gamma(6, 1 / 6, 4000) for rows in (X, new))
    X[::50, 0] = new[::50, 0] = np.nan
    low, high = girp.fit_distribution(X, y, index=True).quantile(new, [0.1, 0.9]).T
    assert np.mean((low <= new_y) & (new_y <= high)) == pytest.approx(0.8, abs=0.03)


def test_ordered_categories():
    grades = pd.Categorical(["low", "mid", "mid", "high"], ["none", "low", "mid", "high"], ordered=True)
    model = pickle.loads(pickle.dumps(girp.fit_distribution([0, 0, 1, 1], grades)))
    assert model.thresholds.tolist() == ["low", "mid", "high"]
    assert model.quantile([0, 1], [0.5, 0.9]).tolist() == [["low", "mid"], ["mid", "high"]]
    assert_array_equal(model.cdf([0, 1], ["none", "mid"]), [[0, 1], [0, 0.5]])
    assert_array_equal(model.crps([0, 1], ["high", "high"]), [1.25, 0.25])
    assert [label.get_text() for label in girp.plot.fit(model).get_yticklabels()] == ["none", "low", "mid", "high"]
    with pytest.raises(ValueError, match="values has the category 'top'"):
        model.cdf([0], "top")


@pytest.mark.parametrize("index", [False, True])
def test_a_constant_response_a_single_row_and_zero_weights(index):
    for X, y, weights in (([[0, 1], [1, 2]], [3, 3], None), ([[0, 1]], [3], None), ([[0, 1], [1, 2]], [3, 9], [1, 0])):
        model = girp.fit_distribution(X, y, sample_weight=weights, index=index)
        assert_array_equal(model.quantile([[5, 5]], [0, 0.5, 1]), [[3, 3, 3]])
        assert_array_equal(model.crps([[0, 0], [5, 5]], [1, 3]), [2, 0])
        assert model.cdf(np.empty((0, 2))).shape == (0, 1)


def test_threads_row_order_and_precision_change_nothing(rng):
    X, rows = rng.uniform(size=(3000, 3)), rng.permutation(3000)
    y, weights = X.sum(axis=1) + rng.normal(size=3000), rng.uniform(size=3000)
    first = girp.fit_distribution(X, y, sample_weight=weights, max_thresholds=30, n_jobs=1)
    second = girp.fit_distribution(X[rows], y[rows], sample_weight=weights[rows], max_thresholds=30, n_jobs=2)
    assert_array_equal(first.cdf(X), second.cdf(X.astype("f4")))


def test_the_bands_are_the_quantiles(data):
    model = girp.fit_distribution(data[0][:, 0], data[1])
    ax = girp.plot.fit(model)
    x = ax.lines[0].get_xdata()
    assert_array_equal(ax.lines[0].get_ydata(), model.quantile(x, 0.5))
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == set(model.quantile(x, [0.1, 0.9]).ravel())


def test_bad_arguments():
    model = girp.fit_distribution([0, 1], [0, 1])
    for levels in (-0.1, 1.5, np.nan, [], "high", [[0.1, 0.2], [0.3, 0.4]], None):
        with pytest.raises(ValueError, match="levels"):
            model.quantile([0], levels)
    with pytest.raises(ValueError, match="values has a missing value"):
        model.cdf([0], [np.nan])
    with pytest.raises(ValueError, match="y has 2 rows, but 1"):
        model.crps([0], [1, 2])
    with pytest.raises(ValueError, match="max_thresholds must be at least 2"):
        girp.fit_distribution([0, 1], [0, 1], max_thresholds=1)
    with pytest.raises(ValueError, match="y must hold numbers"):
        girp.fit_distribution([0, 1], ["a", "b"])
    with pytest.raises(TypeError, match="index must be True or False"):
        girp.fit_distribution([0, 1], [0, 1], index="yes")


@pytest.mark.parametrize("X", [[0, 1], [[0, 0], [1, 1]], [[0, 0, 0], [1, 1, 1]]])
@pytest.mark.parametrize("weights", [[1e-16, 1], [1, 1e-16], [1e-200, 1]])
def test_a_very_light_row_is_kept(X, weights):
    assert_allclose(girp.fit_distribution(X, [0, 1], sample_weight=weights).cdf(X), [[1, 1], [0, 1]])


def test_a_new_label_or_combination_is_refused():
    model = girp.fit_distribution({"a": [0, 1], "c": ["x", "y"], "k": [1, 2]}, [0, 1], monotonic_cst=[1, 0, 0])
    for c, k in (("new", 1), ("x", 2), ("x", 3)):
        with pytest.raises(ValueError, match=r"column 'c' or column 'k'.* training lacked.*index=True"):
            model.quantile({"a": 0, "c": c, "k": k}, 0.5)


def test_far_quantiles_are_resolved_beside_a_large_tie(rng):
    y, levels = (rng.uniform(size=100_000) < 0.1) * rng.lognormal(0, 1.5, 100_000), [0.91, 0.95, 0.99, 0.997, 0.9999]
    model = girp.fit_distribution(np.zeros(len(y)), y)
    assert len(model.thresholds) == 256
    assert_allclose(model.quantile([0], levels)[0], np.quantile(y, levels), rtol=0.1)


@pytest.mark.parametrize("index", [False, True])
def test_the_mean_the_score_and_the_levels_follow_from_the_distribution_function(rng, data, index):
    X, y = data
    model, z = girp.fit_distribution(X, y, index=index), np.linspace(-40, 40, 400_001)
    chances = model.cdf(X[:3] + 0.01, z)
    assert_allclose(model.predict(X[:3] + 0.01), np.diff(chances) @ z[1:], atol=3e-4)
    assert_allclose(
        model.crps(X[:3] + 0.01, y[:3]), ((chances - (y[:3, None] <= z)) ** 2).sum(axis=1) * 2e-4, atol=3e-4
    )
    levels = model.pit(X, y)
    assert np.all((np.diag(model.cdf(X, y - 1e-9)) <= levels) & (levels <= np.diag(model.cdf(X, y))))
    assert np.all(model.cdf(X)[:, -1] == 1)


def test_more_bad_arguments():
    with pytest.raises(ValueError, match="values has a missing value"):
        girp.fit_distribution([0, 1], [0, 1]).cdf([0], np.ma.array([1.0, 2.0], mask=[False, True]))
    for option in ({"groups": [0, 1]}, {"n_bags": 5}, {"random_state": None}):
        with pytest.raises(ValueError, match="need index=True"):
            girp.fit_distribution([0, 1], [0, 1], **option)
