"""From an exact fit to good predictions: the step, long tails, segments, and easy mistakes."""

import itertools
import pickle
import sys

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import guide_of
from scipy.special import expit
from sklearn.metrics import log_loss

pytestmark = pytest.mark.filterwarnings("error")


def error(found, truth):
    return np.sqrt(np.mean((found - truth) ** 2))


def test_one_surprise_does_not_rule_out_the_later_steps(rng):
    X = rng.uniform(size=(3000, 2))
    y = rng.uniform(size=3000) < expit(8 * X.sum(axis=1) - 12)
    X[-1], y[-1] = 0, True
    path, held_out = girp.fit(X[:1000], y[:1000], "bernoulli"), (X[1000:], y[1000:])
    assert np.isinf(path.evaluate(*held_out)[-1])
    floor = 0.5 / 1001
    losses = [log_loss(y[1000:], path.predict(X[1000:], step).clip(floor, 1 - floor)) for step in range(len(path))]
    assert path.best_step(*held_out) == np.argmin(losses) > 0


@pytest.mark.parametrize("sign", [1, -1])
def test_a_trend_is_followed_to_the_last_rows(rng, sign):
    x = sign * rng.lognormal(0, 1.2, 10_000)
    X, y = np.c_[x, rng.uniform(size=10_000)], 10 * x + rng.normal(size=10_000)
    last = X[np.argsort(np.abs(x))[-5:]]
    assert_allclose(girp.fit_ensemble(X, y, n_bags=5).predict(last), 10 * last[:, 0], rtol=0.15)
    path = girp.fit(X, y, girp.Huber(1))
    assert_allclose(guide_of(path, last), 10 * last[:, 0], rtol=0.15)
    path.best_step(X, y)


def test_one_wild_value_does_not_steer_a_curve(rng):
    x = np.r_[rng.uniform(size=3000), 1e9]
    y = np.r_[5 * x[:-1] ** 3, 0] + rng.normal(0, 0.1, 3001)
    assert_allclose(girp.fit_ensemble(x, y, n_bags=5).predict([0.5, 0.95, 0.99]), [0.625, 4.29, 4.85], atol=0.15)


def segments(rng, n_segments, n_each, truth_of):
    X = np.c_[rng.uniform(size=(2 * n_segments * n_each, 3)), np.arange(2 * n_segments * n_each) % n_segments]
    truth, half = truth_of(X[:, :3], X[:, 3]), n_segments * n_each
    path = girp.fit(X[:half], truth[:half] + rng.normal(0, 0.2, half), monotonic_cst=[1, 1, 1, 0])
    is_first = X[:, 3] == 0
    own, new = X[:half][is_first[:half]], X[half:][is_first[half:]]
    alone = girp.fit(own[:, :3], path._partition.y[is_first[:half]])
    errors = [error(found, truth[half:][is_first[half:]]) for found in (path.predict(new), alone.predict(new[:, :3]))]
    return path, new, errors[0] / errors[1]


@pytest.mark.parametrize("n_each", [60, 600])
def test_a_segment_is_not_spoilt_by_others_of_a_larger_scale(rng, n_each):
    path, new, ratio = segments(rng, 4, n_each, lambda X, segment: np.where(segment, 30, 1) * X.sum(axis=1))
    assert ratio < 1.2
    fits = path.fitted()[::4]
    assert_allclose(
        guide_of(path, [[-9, -9, -9, 0], [9, 9, 9, 0]]).clip(fits.min(), fits.max()),
        guide_of(path, [[-9, -9, -9, 0], [9, 9, 9, 0]]),
    )
    for copy in (pickle.loads(pickle.dumps(path)), pickle.loads(pickle.dumps(path.model()))):
        assert_array_equal(copy.predict(new), path.predict(new))


def test_a_large_segment_has_a_shape_of_its_own(rng):
    assert segments(rng, 3, 500, lambda X, segment: 5 * np.where(segment, X[:, 0], X[:, 1] ** 2))[2] < 1.05


def test_small_segments_borrow_a_common_shape(rng):
    assert segments(rng, 50, 30, lambda X, segment: segment % 3 + X.sum(axis=1) ** 2)[2] < 0.8


def test_a_summary_lists_the_segments_of_each_group():
    X = {"dose": [1, 2, 1, 2], "site": ["a", "a", "b", "b"]}
    summary = girp.fit(X, [1, 2, 2, 4], monotonic_cst={"dose": 1, "site": 0}).summary()
    assert summary["site_values"].tolist() == [("a",), ("a", "b"), ("b",)]


@pytest.mark.parametrize("code", [1, -1])
def test_centered_lines_are_drawn_within_each_segment(rng, code):
    X = np.c_[rng.integers(3, size=600), rng.uniform(size=600)]
    y = rng.uniform(size=600) < expit(code * 4 * (X[:, 1] - 0.5) + X[:, 0])
    path = girp.fit(X, y, "bernoulli", monotonic_cst=[0, code])
    model, x = pickle.loads(pickle.dumps(path.model(rule="centered"))), np.linspace(-0.1, 1.1, 50)
    for segment in range(3):
        rows = X[:, 0] == segment
        alone = girp.fit(X[rows, 1], y[rows], "bernoulli", monotonic_cst=code).model(rule="centered")
        assert_allclose(model.predict(np.c_[np.full(50, segment), x]), alone.predict(x), atol=1e-12)
    with pytest.raises(ValueError, match=r"path.model\(rule"):
        path.predict(X, rule="centered")


def test_small_tails_at_both_ends_get_bins():
    x, y = np.arange(1000), np.r_[[-9.0] * 10, np.linspace(0.2, 0, 970), [3.0] * 20]
    bins = girp.fit(x, y, min_group_size=50).summary()
    assert bins["rows"].tolist() == [50, 900, 50]
    assert_allclose(bins["fit"], [y[:50].mean(), y[50:950].mean(), y[950:].mean()])


def test_bins_of_a_least_size_are_ordered_means(rng):
    for _ in range(100):
        y = rng.standard_t(2, 60)
        path = girp.fit(np.arange(60), y, min_group_size=int(rng.integers(2, 25)))
        for step in range(len(path)):
            groups = path.groups(step)
            assert np.all(np.diff(path.fitted(step)) >= 0)
            assert_allclose(path.fitted(step), (np.bincount(groups, y) / np.bincount(groups))[groups], atol=1e-12)


@pytest.mark.parametrize("n_rows", [40, 60_000])
def test_an_opposed_direction_is_warned_of(rng, n_rows):
    x = rng.uniform(size=n_rows)
    with pytest.warns(UserWarning, match="oppose.*opposite code"):
        girp.fit(x, rng.normal(-x, 0.1))


@pytest.mark.parametrize("fit", [girp.fit, girp.fit_distribution])
def test_columns_that_mirror_each_other_are_warned_of(rng, fit):
    score, other = rng.uniform(size=(2, 200))
    with pytest.warns(UserWarning, match="column 0 and X column 2 mirror.*Drop one"):
        fit(np.c_[1 - score, other, score], score)
    fit(np.c_[1 - score, other, score], score, monotonic_cst=[-1, 1, 1])


def test_a_direction_that_an_outlier_decides_is_warned_of(rng):
    x = np.arange(200.0)
    with pytest.warns(UserWarning, match="ranks say the opposite"):
        girp.fit(x, np.r_[5000, rng.normal(x[1:] / 20)], monotonic_cst="auto")


@pytest.mark.parametrize("seed", range(20))
def test_clean_data_raise_no_warning(seed):
    rng = np.random.default_rng(seed)
    n_rows = rng.choice([15, 100, 1000])
    first = rng.normal(size=n_rows)
    X = np.c_[first, rng.normal(-first, 0.7)]
    for y in (rng.normal(size=n_rows), rng.normal(X @ [1, 3]), rng.poisson(0.1, n_rows)):
        for codes in (1, "auto"):
            girp.fit(X, y, monotonic_cst=codes)


def test_the_cost_of_a_new_label_does_not_grow_with_the_known_ones(rng):
    def count_calls(n_labels):
        X = {"x": rng.uniform(size=n_labels), "shop": [f"shop {k}" for k in range(n_labels)]}
        model, calls = girp.fit_ensemble(X, X["x"], monotonic_cst={"x": 1}, n_bags=1), []
        model.predict({"x": [0.5], "shop": ["new"]})
        sys.setprofile(lambda *_: calls.append(None))
        try:
            model.predict({"x": [0.5], "shop": ["newer"]})
        finally:
            sys.setprofile(None)
        return len(calls)

    assert count_calls(500) == count_calls(20)


def test_each_bin_of_a_least_size_has_its_own_mean():
    small = [(np.array(y, float), size) for y in itertools.product(range(3), repeat=6) for size in (2, 3)]
    risk = 0.05 + 0.3 * np.linspace(0, 1, 2000) ** 6
    loans = [(np.random.default_rng(seed).binomial(1, risk), 0.05) for seed in range(100)]
    for y, size in small + loans:
        path = girp.fit(np.arange(len(y)), y, min_group_size=size)
        groups = path.groups()
        np.testing.assert_allclose(path.fitted(), (np.bincount(groups, y) / np.bincount(groups))[groups], atol=1e-12)
        assert np.all(np.diff(path.train_loss) <= 1e-12)


@pytest.mark.filterwarnings("error")
def test_a_column_that_falls_only_through_another_is_not_opposed(rng):
    first = rng.normal(size=2000)
    second = -0.8 * first + 0.6 * rng.normal(size=2000)
    for rows in (rng.permutation(2000) for _ in range(5)):
        assert girp.fit(np.c_[first, second][rows], np.maximum(0, 2 * first + second - 2)[rows]).n_splits > 10


def test_an_opposed_direction_is_named_under_a_least_size(rng):
    X = rng.uniform(size=(2000, 2))
    with pytest.warns(UserWarning, match="plainly oppose"):
        girp.fit(X, 0.5 * rng.normal(size=2000) - X.sum(axis=1), min_group_size=20)
