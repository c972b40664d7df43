"""Ordinary tables on which an ensemble could go wrong in silence."""

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from scipy.stats import gamma, norm
from sklearn.ensemble import HistGradientBoostingRegressor

pytestmark = pytest.mark.filterwarnings("error")


def error(found, truth):
    return np.sqrt(np.mean((found - truth) ** 2))


PLATEAUS = {
    "cube": lambda s: s**3,
    "dead zone": lambda s: s - np.clip(s, -1, 1),
    "stairs": lambda s: np.trunc(np.clip(s, -1, 1)),
}


@pytest.mark.parametrize("name", PLATEAUS)
def test_a_signal_that_is_level_at_its_mean_is_learned(name):
    for rng in map(np.random.default_rng, range(3)):
        X = rng.uniform(-1, 1, (2000, 3))
        signal = PLATEAUS[name](X.sum(axis=1))
        model = girp.fit_ensemble(X, signal + rng.normal(0, 0.1, 2000), n_bags=5)
        assert error(model.predict(X), signal) < 0.35 * signal.std()


def test_noise_gives_the_best_constant_or_next_to_it():
    spreads = []
    for rng in map(np.random.default_rng, range(20)):
        X, y = rng.uniform(size=(300, 5)), rng.normal(size=300)
        fits = girp.fit_ensemble(X, y, monotonic_cst=[1, -1, 0, 0, 0]).predict(X)
        assert fits.mean() == pytest.approx(y.mean())
        spreads.append(np.ptp(fits) and fits.std())
    assert np.median(spreads) == 0
    # A chance effect costs new rows its variance.
    assert max(spreads) ** 2 < 0.03


def test_a_short_table_without_noise_is_not_shrunk():
    x = np.arange(20.0)
    assert_allclose(girp.fit_ensemble(x, 3 * x).predict(x[1:-1]), 3 * x[1:-1], atol=0.6)


@pytest.mark.parametrize("n_labels", [4, 150])
@pytest.mark.parametrize("code", [0, 1])
def test_a_slope_under_some_labels_only(rng, n_labels, code):
    label, x = rng.integers(n_labels, size=12_000), rng.uniform(-1, 1, 12_000)
    signal, X = 3 * x * (label % 4 == 1), pd.DataFrame({"label": pd.Categorical(label), "x": x})
    y = signal + rng.normal(0, 0.5, 12_000)
    peer = HistGradientBoostingRegressor(monotonic_cst=[0, code], random_state=0).fit(X, y)
    ours = girp.fit_ensemble(X, y, monotonic_cst=[0, code], n_bags=5)
    assert error(ours.predict(X), signal) < 1.2 * error(peer.predict(X), signal)


def test_a_pure_interaction_is_found(rng):
    day, hour = rng.integers(364, size=10_000), rng.integers(24, size=10_000)
    X, signal = np.c_[day, hour, rng.uniform(size=10_000)], np.cos(day * np.pi / 182) * np.cos(hour * np.pi / 12)
    model = girp.fit_ensemble(X, signal + rng.normal(0, 0.3, 10_000), monotonic_cst=0, n_bags=5)
    assert error(model.predict(X), signal) < 0.15 * signal.std()


def test_missing_values_go_to_the_side_that_gains(rng):
    """They act like high values under one label, and like low ones under the other."""
    x, label, is_missing = rng.uniform(size=4000), rng.integers(2, size=4000), rng.uniform(size=4000) < 0.2
    y = np.where(is_missing, label, x > 0.5) + rng.normal(0, 0.2, 4000)
    model = girp.fit_ensemble(np.c_[np.where(is_missing, np.nan, x), label], y, monotonic_cst=[1, 0])
    assert_allclose(model.predict([[np.nan, 0], [np.nan, 1], [0.9, 0], [0.1, 1]]), [0, 1, 1, 0], atol=0.08)


@pytest.mark.parametrize("loss", [girp.Squared(), girp.Poisson(), girp.Bernoulli(), girp.Tweedie(1.5)], ids=repr)
@pytest.mark.parametrize("n_bags", [1, 10])
def test_totals_balance(rng, loss, n_bags):
    X, weights = pd.DataFrame(rng.normal(size=(3000, 3))), rng.uniform(0.05, 1, 3000)
    X[3] = pd.Categorical(rng.integers(200, size=3000))
    y = 1.0 * (rng.uniform(size=3000) < expit(X[0] + np.sin(X[3].cat.codes) - 3))
    y *= 1 if loss == girp.Bernoulli() else rng.lognormal(5, 1, 3000)
    model = girp.fit_ensemble(X, y, loss, sample_weight=weights, monotonic_cst=[1, 0, 0, 0], n_bags=n_bags)
    assert model.predict(X) @ weights == pytest.approx(y @ weights, rel=1e-6)
    assert np.corrcoef(model.predict(X), X[0])[0, 1] > 0.3


@pytest.mark.parametrize("spread", [0.5, 4])
def test_gamma_means_over_any_range(rng, spread):
    X = rng.uniform(-1, 1, (4000, 3))
    logs = spread * X.sum(axis=1)
    y = np.exp(logs) * rng.gamma(4, 1 / 4, 4000)
    fits = girp.fit_ensemble(X, y, "gamma", n_bags=5).predict(X)
    assert error(np.log(fits), logs) < 0.1
    assert fits.sum() == pytest.approx(y.sum(), rel=0.25)


@pytest.mark.parametrize("level", [0.01, 0.99])
def test_far_quantiles_follow_the_signal(rng, level):
    X = rng.uniform(size=(8000, 2))
    y = 6 * X.sum(axis=1) + rng.normal(size=8000)
    fits = girp.fit_ensemble(X, y, girp.Quantile(level), n_bags=5).predict(X)
    assert error(fits, 6 * X.sum(axis=1) + norm.ppf(level)) < 0.3


def test_a_quantile_of_a_mostly_zero_response_follows_the_signal(rng):
    X = rng.uniform(size=(8000, 2))
    chance = 0.02 + 0.6 * X[:, 0] ** 3
    y = (rng.uniform(size=8000) < chance) * rng.gamma(5, size=8000)
    truth = gamma.ppf(np.maximum(1 - 0.25 / chance, 0), 5)
    assert np.quantile(y, 0.75) == 0
    assert error(girp.fit_ensemble(X, y, girp.Quantile(0.75), n_bags=5).predict(X), truth) < 0.3 * truth.std()


def test_far_bounds_do_not_matter_to_a_users_loss(rng):
    class Logistic(girp.Loss):
        def value(self, t, y):
            return np.logaddexp(0, t) - t * y

        def derivative(self, t, y):
            return expit(t) - y

    X = rng.uniform(-1, 1, (2000, 2))
    chances = expit(3 * X.sum(axis=1))
    model = girp.fit_ensemble(X, rng.uniform(size=2000) < chances, Logistic(), bounds=(-300, 300), n_bags=5)
    assert error(expit(model.predict(X)), chances) < 0.03


@pytest.mark.parametrize("loss", [girp.OnGrid("poisson", 1), girp.OnGrid("bernoulli", 0.25)], ids=repr)
def test_a_grid_keeps_off_the_poles(rng, loss):
    x = rng.uniform(-1, 1, 2000)
    y = rng.uniform(size=2000) < expit(6 * x)
    assert np.isfinite(loss.value(girp.fit_ensemble(x, y, loss).predict(x), y)).all()


@pytest.mark.parametrize("copies", ["even", "resampled", "of events"])
def test_copies_in_a_discrete_table_do_not_leak(rng, copies):
    X = rng.integers(3, size=(500, 10))
    chances = 0.1 + 0.3 * X[:, 0]
    y = rng.uniform(size=500) < chances
    counts = {"even": 4, "resampled": rng.poisson(3, 500), "of events": np.where(y, 3, 1)}[copies]
    if copies == "of events":
        chances = 3 * chances / (1 + 2 * chances)
    X, y, chances = X.repeat(counts, axis=0), y.repeat(counts), chances.repeat(counts)
    model = girp.fit_ensemble(X, y, "bernoulli", monotonic_cst=0)
    assert error(model.predict(X), chances) < 0.5 * chances.std()
    assert error(model.oob_prediction, y) > 0.98 * error(chances, y)


def test_groups_keep_the_start_from_learning_each_member(rng):
    def visits(n_people, n_each):
        traits, own = rng.uniform(size=(n_people, 5)), rng.normal(size=n_people)
        X = np.c_[traits.repeat(n_each, axis=0), rng.uniform(size=n_people * n_each)]
        return X, 2 * X[:, 0] + X[:, 5] + own.repeat(n_each) + rng.normal(0, 0.2, len(X))

    (X, y), (new, new_y) = visits(120, 25), visits(4000, 1)
    model = girp.fit_ensemble(X, y, monotonic_cst=[1, 0, 0, 0, 0, 1], groups=np.arange(3000) // 25)
    # The truth has an error of 1.02, and a constant has 1.21.
    assert error(model.predict(new), new_y) < 1.12


def test_row_order_does_not_matter_among_equal_rows_of_different_groups(rng):
    X, groups, rows = rng.integers(4, size=(3000, 2)), rng.integers(50, size=3000), rng.permutation(3000)
    y = rng.poisson(1 + X[:, 0] * X[:, 1] % 3)
    first = girp.fit_ensemble(X, y, "poisson", groups=groups, monotonic_cst=0)
    second = girp.fit_ensemble(X[rows], y[rows], "poisson", groups=groups[rows], monotonic_cst=0)
    assert_array_equal(first.oob_prediction[rows], second.oob_prediction)
    assert_array_equal(first.predict(X), second.predict(X))


def test_one_bag_on_many_threads_gives_the_same_bits(rng):
    X = rng.uniform(size=(30_000, 3))
    y = np.minimum(X[:, 0], X[:, 1]) + rng.normal(0, 0.5, 30_000)
    assert_array_equal(*(girp.fit_ensemble(X, y, n_bags=1, n_jobs=n_jobs).predict(X) for n_jobs in (1, 3)))


@pytest.mark.parametrize(("level", "slope", "interaction_cst"), [(8, 0, None), (0, 16, None), (4, 8, "pairwise")])
def test_a_new_label_is_like_the_mean_row_and_not_like_a_missing_one(rng, level, slope, interaction_cst):
    """The mean is one of scores. A level with a slope would bend those, unless interactions are limited."""
    label, x = rng.choice(np.array(["a", "b", None]), 3000, p=[0.45, 0.45, 0.1]), rng.uniform(size=3000)
    y = (level + slope * (x - 0.5)) * pd.isna(label) + rng.normal(0, 0.2, 3000)
    model = girp.fit_ensemble({"label": label, "x": x}, y, monotonic_cst=0, interaction_cst=interaction_cst)
    new, missing = model.predict({"label": ["new", None], "x": [0.9, 0.9]})
    effect = level + slope * 0.4
    # A common label would give 0, and the mean row gives over 0.6.
    assert new == pytest.approx(effect * pd.isna(label).mean(), abs=0.2)
    assert missing == pytest.approx(effect, abs=0.2)


def test_a_first_missing_value_goes_with_the_mass(rng):
    """Nine rows in ten have the value 0, so the middle of the bins is far from the middle of the rows."""
    X = np.c_[rng.uniform(size=4000) * (rng.uniform(size=4000) < 0.1), rng.uniform(size=4000)]
    model = girp.fit_ensemble(X, 9 * X[:, 0] * X[:, 1] + X[:, 1] + rng.normal(0, 0.1, 4000))
    assert model.predict([[np.nan, 0.8]]) == pytest.approx(model.predict([[0, 0.8]]), abs=0.01)


def test_an_opposed_direction_is_warned_of(rng):
    X = pd.DataFrame(rng.uniform(size=(2000, 3)), columns=["debt", "income", "idle"])
    y = X.debt - X.income + rng.normal(0, 0.5, 2000)
    girp.fit_ensemble(X, y, monotonic_cst=[1, -1, 1])
    with pytest.warns(UserWarning, match=r"oppose.* to X column 'income', so.*Give 0"):
        girp.fit_ensemble(X, y)


def test_the_cap_on_rounds_is_warned_of(rng):
    X = rng.uniform(size=(3000, 2))
    with pytest.warns(UserWarning, match="limit on rounds.*Add columns"):
        girp.fit_ensemble(X, np.sin(30 * (X[:, 0] - X[:, 1])), monotonic_cst=0, n_bags=1)


@pytest.mark.parametrize("fit", [girp.fit, girp.fit_ensemble])
def test_a_default_delta_that_outliers_have_set_is_warned_of(data, fit):
    X, y = data
    fit(X, y, "huber")
    y[:3] = 5000
    fit(X, y, girp.Huber(1))
    with pytest.warns(UserWarning, match=r"outliers have set the default delta.*girp.Huber\(delta\)"):
        fit(X, y, "huber")


@pytest.mark.parametrize(("n_groups", "spread"), [(5, 2), (20, 2)])
def test_groups_that_differ_in_level_do_not_hide_a_trend(n_groups, spread):
    for rng in map(np.random.default_rng, range(3)):
        x, groups = rng.uniform(size=2000), rng.integers(n_groups, size=2000)
        y = 2 * x + rng.normal(0, spread, n_groups)[groups] + rng.normal(0, 0.3, 2000)
        ends = girp.fit_ensemble(x, y, groups=groups, n_bags=5).predict([0.05, 0.95])
        assert ends[1] - ends[0] > 0.5 * 0.9 * np.polyfit(x, y, 1)[0]


def test_a_class_oversampled_in_a_full_grid_is_not_memorised(rng):
    X = rng.integers(6, size=(2000, 4))
    log_odds = 0.6 * X[:, 0] - 5.5
    y = rng.uniform(size=2000) < expit(log_odds)
    rows = np.r_[np.flatnonzero(~y), rng.choice(np.flatnonzero(y), 1900)]
    chances = expit(log_odds[rows] + np.log(1900 / y.sum()))
    model = girp.fit_ensemble(X[rows], y[rows], "bernoulli", monotonic_cst=0, n_bags=5)
    assert error(model.predict(X[rows]), chances) < 0.6 * chances.std()
    assert error(model.oob_prediction, y[rows]) > 0.95 * error(chances, y[rows])


def test_copies_of_a_short_column_are_not_memorised(rng):
    x, noise = np.tile(rng.uniform(size=60), 5), np.tile(rng.normal(size=60), 5)
    signal = 4 * x
    model = girp.fit_ensemble(x, signal + noise, monotonic_cst=0)
    assert error(model.predict(x), signal) < 0.5 * signal.std()
    assert error(model.oob_prediction, signal + noise) > 0.9 * noise.std()


def test_a_short_table_can_oppose_a_direction(rng):
    with pytest.warns(UserWarning, match="oppose"):
        girp.fit_ensemble(np.arange(15), rng.normal(0, 0.5, 15) - np.arange(15))


def test_a_steep_step_is_not_taken_for_outliers(rng):
    x = rng.uniform(size=500)
    fits = girp.fit_ensemble(x, 10 * (x > 0.85) + rng.normal(0, 0.1, 500), "huber").predict([0.5, 0.95])
    assert_allclose(fits, [0, 10], atol=0.3)


def test_a_pure_interaction_of_two_categories_is_learned(rng):
    first, second = rng.integers(6, size=3000), rng.integers(30, size=3000)
    X, signal = {"a": first.astype(str), "b": second.astype(str)}, 1.0 * (first % 2 == second % 2)
    model = girp.fit_ensemble(X, signal + rng.normal(0, 0.3, 3000), monotonic_cst=0, n_bags=5)
    assert error(model.predict(X), signal) < 0.15


def test_predictions_out_of_bag_are_not_coarsened_by_bins(rng):
    x = rng.uniform(size=3000)
    assert error(girp.fit_ensemble(x, 1000 * x + rng.normal(size=3000), n_bags=5).oob_prediction, 1000 * x) < 0.5


@pytest.mark.parametrize("seed", range(5))
def test_piles_of_equal_rows_do_not_flatten_the_model(seed):
    rng = np.random.default_rng(seed)
    x = np.clip(rng.uniform(size=2000), 0.3, 0.8)
    model = girp.fit_ensemble(x, rng.uniform(size=2000) < np.where(x == 0.8, 1, expit(100 * (x - 0.8))), "bernoulli")
    assert model.predict([0.3, 0.6, 0.8]) == pytest.approx([0, 0, 1], abs=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_an_interaction_is_found_behind_its_main_effect(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(size=(2300, 15)))
    X["a"], X["b"] = rng.integers(2, size=2300), rng.choice(list("uvw"), 2300)
    truth = 10 * (X.a - 0.5) * (X.b == "u")
    model = girp.fit_ensemble(X[:300], rng.normal(truth[:300]), monotonic_cst={"a": 1})
    # No additive model explains more than a third.
    assert np.mean((model.predict(X[300:]) - truth[300:]) ** 2) < 0.1 * truth.var()


@pytest.mark.parametrize("seed", range(3))
def test_a_few_heavily_oversampled_rows_are_no_pile(seed):
    rng = np.random.default_rng(seed)
    X, noise = rng.normal(size=(400, 5)), rng.normal(size=400)
    signal, rows = 2 * X[:, 0], np.r_[np.arange(400), np.repeat(np.arange(12), 50)]
    y = signal + noise
    model = girp.fit_ensemble(X[rows], y[rows], monotonic_cst=0)
    assert error(model.predict(X), signal) < 0.5 * signal.std()
    assert error(model.oob_prediction, y[rows]) ** 2 > 0.8 * noise[rows].var()
