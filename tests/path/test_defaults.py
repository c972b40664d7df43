"""A default never gives a bad model in silence."""

import warnings

import girp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, PythonHuber, Reorder, assert_respects, comparable_pairs, random_points, responses
from sklearn.metrics import get_scorer


def directions(X, y, loss="squared", **options):
    return girp.fit(X, y, loss, monotonic_cst="auto", **options).monotonic_cst.tolist()


@pytest.mark.parametrize("loss", ["poisson", girp.Tweedie(1.5), "squared"], ids=repr)
@pytest.mark.parametrize("sign", [1, -1])
def test_auto_follows_a_rate_whose_exposure_falls(rng, loss, sign):
    x = rng.uniform(size=30_000)
    exposure = np.exp(-2 * x)
    assert directions(sign * x, rng.poisson(exposure * (0.1 + 0.1 * x)) / exposure, loss, sample_weight=exposure) == [
        sign
    ]


@pytest.mark.parametrize("spread", [0.7, 0.1])
@pytest.mark.parametrize("loss", ["squared", "absolute", PythonHuber(1)], ids=repr)
def test_auto_takes_each_effect_given_the_others(rng, loss, spread):
    X = rng.normal(size=(3000, 1)) + spread * rng.normal(size=(3000, 3))
    assert directions(X, X @ [-1, 4, -1] + rng.normal(0, 0.3, 3000), loss) == [-1, 1, -1]


def test_auto_follows_the_loss(rng):
    """The spread grows faster than the mean, so the low quantiles fall."""
    x = rng.uniform(size=3000)
    y = x + 3 * x * rng.normal(size=3000)
    assert [directions(x, y, girp.Quantile(level)) for level in (0.1, 0.9)] == [[-1], [1]]
    assert directions(x, np.c_[2 - x, np.ones(3000)], Reorder()) == [-1]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_split_moves_to_the_nearest_boundary(sign):
    y = sign * np.array([0, 1, 2, 3, 4, 5, 6, 900.0])
    path = girp.fit(sign * np.arange(8), y, min_group_size=2)
    assert_array_equal(path.fitted(1), sign * np.array([2.5] * 6 + [453] * 2))
    assert np.bincount(path.groups()).min() >= 2
    assert not path.converged


@pytest.mark.parametrize("loss", [*LOSSES, PythonHuber(1), girp.OnGrid("squared", 0.25)], ids=repr)
def test_groups_of_a_least_size_are_unions_of_the_optimums_and_isotonic(loss):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, size, weights = random_points(rng, 120, 1 + seed % 3), 2 + seed, rng.choice([0, 0.1, 1, 9], 120)
        y = responses(loss, X.mean(axis=1) + rng.standard_t(2, 120) / 2, rng)
        path, whole = (girp.fit(X, y, loss, sample_weight=weights, min_group_size=least) for least in (size, 1))
        groups, pairs = path.groups()[weights > 0], comparable_pairs(X)
        assert np.bincount(groups).min() >= size
        # In one feature a cut may also fall within a group of the optimum.
        assert X.shape[1] == 1 or len(set(zip(whole.groups()[weights > 0], groups, strict=True))) == len(whole)
        assert np.all(np.diff(path.train_loss) <= 1e-12)
        for step in range(len(path)):
            assert_respects(path.fitted(step), pairs)
        start = girp.fit(X, y, loss, sample_weight=weights, min_group_size=size, max_splits=2)
        assert_array_equal(start.fitted(), path.fitted(start.n_splits))


def test_no_group_is_left_whole_that_could_be_split(rng):
    X = rng.uniform(size=(2000, 2))
    y = X.sum(axis=1) + rng.standard_t(1, 2000) / 20
    groups, levels = girp.fit(X, y, min_group_size=10).groups(), girp.fit(X, y).groups()
    for group in range(groups.max() + 1):
        below = np.cumsum(np.bincount(levels[groups == group]))
        assert not np.any((below >= 10) & (below[-1] - below >= 10))
    assert_allclose(girp.fit(X, y, min_group_size=10).fitted(), (np.bincount(groups, y) / np.bincount(groups))[groups])


def test_code_zero_warns_only_where_a_number_has_few_rows_for_each_value(rng):
    x, y = rng.uniform(size=(2, 1500))
    with pytest.warns(UserWarning, match=r"X column 'age'.*few rows.*scikit-learn.*fit_ensemble") as caught:
        girp.fit({"x": x, "age": rng.integers(200, size=1500)}, y, monotonic_cst=[1, 0])
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for column in (rng.integers(12, size=1500), rng.integers(200, size=1500).astype(str)):
            girp.fit({"x": x, "shop": column}, y, monotonic_cst=[1, 0])


def with_outliers(rng, d, factor):
    X = rng.uniform(size=(1500, d))
    X[:3] = 1 + np.arange(3)[:, None] / 100
    y = 1 + X.sum(axis=1) + rng.normal(0, 0.2, 1500)
    y[:3] *= factor
    return X, y


@pytest.mark.parametrize("d", [1, 4])
@pytest.mark.parametrize("loss", ["huber", "absolute"])
@pytest.mark.filterwarnings("ignore:outliers have set the default delta")
def test_a_step_that_fits_an_outlier_warns(rng, d, loss):
    X, y = with_outliers(rng, d, 20)
    with pytest.warns(UserWarning, match="gross outliers.*tolerance.*min_group_size.*fit_ensemble"):
        girp.fit(X, y, loss).best_step(X, y)
    with pytest.warns(UserWarning, match="gross outliers"):
        girp.GIRPRegressorCV(loss, cv=[(np.arange(1500), np.arange(1500))]).fit(X, y)
    path = girp.fit(X, y, loss, min_group_size=20)
    with warnings.catch_warnings(action="error"):
        path.best_step(X, y)


@pytest.mark.parametrize("d", [1, 3, 6])
@pytest.mark.parametrize(
    "signal", [lambda X: X.sum(axis=1), lambda X: (3 * X).prod(axis=1), lambda X: np.exp(5 * X[:, 0])]
)
def test_clean_data_does_not_warn_at_any_step(rng, d, signal):
    X = rng.uniform(size=(3000, d))
    y = signal(X) + rng.normal(size=3000)
    with warnings.catch_warnings(action="error"):
        assert girp.fit(X, y, "huber").best_step(X, y) > 10


def test_the_cv_estimators_take_a_tolerance(data):
    exact, cautious = (girp.GIRPRegressorCV(tolerance=tolerance).fit(*data) for tolerance in (0, 0.2))
    losses = exact.cv_loss_
    assert cautious.step_ == np.argmax(losses <= losses.min() + 0.2 * (losses[0] - losses.min())) < exact.step_
    with pytest.raises(ValueError, match="tolerance must be between 0 and 1"):
        girp.GIRPClassifierCV(tolerance=2).fit(data[0], data[1] > 1.5)


@pytest.mark.parametrize("loss", ["poisson", girp.Tweedie(1.5)], ids=repr)
def test_a_cross_validated_rate_is_never_zero(rng, loss):
    X = rng.uniform(size=(1000, 2))
    model = girp.GIRPRegressorCV(loss).fit(X, rng.poisson(3 * (X[:, 0] > 0.5)))
    assert model.path_.fitted(model.step_).min() == 0 < model.predict(np.vstack([X, [-1, -1]])).min()


@pytest.mark.parametrize("cls", [girp.GIRPClassifier, girp.GIRPClassifierCV])
@pytest.mark.parametrize("order", [["low", "high"], ["a", "b"]])
def test_ordered_classes_keep_their_order(cls, order):
    X, labels = np.arange(40.0)[:, None], np.repeat(order, 20)
    for y in (pd.Categorical(labels, ["unused", *order], ordered=True), pl.Series(labels, dtype=pl.Enum(order))):
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = cls().fit(X, y)
        assert ["not the sorted one" in str(own.message) for own in caught] == [True] * (order != sorted(order))
        assert model.predict([[0], [39]]).tolist() == order
        assert model.predict_proba([[39]])[0, model.classes_.tolist().index(order[1])] > 0.9
        assert get_scorer("roc_auc")(model, X, labels) == 1
