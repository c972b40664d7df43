"""The ensemble: its promises on any table, and what it learns from tables of known structure."""

import io
import pickle

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, PythonHuber, Reorder, responses
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingRegressor

CODES = {"dose": 1, "age": -1, "day": 1}


def messy(rng, n):
    """A table with every kind of column and with gaps in each, and its signal."""
    dose, age, hour, day = rng.uniform(size=(4, n))
    town = rng.integers(4, size=n)
    frame = pd.DataFrame(
        {
            "dose": dose,
            "age": np.floor(age * 9),
            "hour": hour,
            "day": np.datetime64("2026-01-01") + (day * 300).astype(int),
            "town": np.take(list("abcd"), town),
            "constant": 1.0,
        }
    )
    signal = 3 * np.minimum(dose, 1 - age) + np.sin(7 * hour) * (town < 2) + (dose > 0.5) * (day > 0.5)
    return frame.mask(rng.uniform(size=frame.shape) < 0.05), signal - 1


@pytest.mark.parametrize("loss", [*LOSSES, girp.OnGrid(girp.Huber(1), 0.25), PythonHuber(1)], ids=repr)
def test_every_loss_gives_a_monotone_model_that_beats_a_constant(rng, loss):
    (X, signal), (new, truth) = messy(rng, 600), messy(rng, 2000)
    y, new_y = responses(loss, 2 * signal, rng, ties=False), responses(loss, 2 * truth, rng, ties=False)
    model = girp.fit_ensemble(X, y, loss, monotonic_cst=CODES, n_bags=5)
    before = model.predict(new)
    constant = girp.fit(np.zeros(600), y, loss).fitted()[0]
    assert loss.value(before, new_y).mean() < loss.value(constant, new_y).mean()
    for name, shift in {"dose": rng.choice([1e-16, 0.003, 0.4], 2000), "age": -1, "day": pd.Timedelta(days=3)}.items():
        assert np.all(model.predict(new.assign(**{name: new[name] + shift})) >= before)


def test_it_is_monotone_against_the_data(rng):
    X = rng.uniform(size=(3000, 3))
    y = np.sin(9 * X[:, 0] * X[:, 1]) + (X[:, 2] > 0.5) * np.cos(9 * X[:, 0])
    with pytest.warns(UserWarning, match="oppose"):
        model = girp.fit_ensemble(X, y, monotonic_cst=[1, -1, 0])
    surface = model.predict(np.stack(np.meshgrid(*[np.linspace(-0.1, 1.1, 50)] * 3, indexing="ij"), -1).reshape(-1, 3))
    assert np.diff(surface.reshape(50, 50, 50), axis=0).min() >= 0 >= np.diff(surface.reshape(50, 50, 50), axis=1).max()


STRUCTURES = {
    "sharp": (lambda X: 2.0 * (X[:, 0] > 0.7) * (X[:, 1] > 0.4) + ((X[:, 2] > 0.8) | (X[:, 3] > 0.9)), [1, 1, 1, 1]),
    "seasons": (lambda X: np.sin(25 * X[:, 0]) * (1 + X[:, 1]) + 2 * X[:, 1], [0, 1, 0, 0]),
    "map": (lambda X: 2 * np.sin(7 * X[:, 0]) * np.sin(7 * X[:, 1]) + X[:, 2], [0, 0, 1, 0]),
    "product": (lambda X: 9 * X.prod(axis=1), [1, 1, 1, 1]),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_it_learns_as_well_as_boosting(rng, name):
    (signal, codes), (X, new) = STRUCTURES[name], rng.uniform(size=(2, 3000, 4))
    y = signal(X) + rng.normal(0, 0.5, 3000)
    models = girp.fit_ensemble(X, y, monotonic_cst=codes), HistGradientBoostingRegressor(monotonic_cst=codes).fit(X, y)
    ours, theirs = (np.mean((model.predict(new) - signal(new)) ** 2) for model in models)
    # Axis-parallel steps are what trees are made of, and there the smooth start costs a little.
    assert ours < theirs * (1.5 if name == "sharp" else 0.6)


def test_the_result_depends_on_the_seed_and_not_on_threads_or_row_order(rng):
    (X, y), rows = messy(rng, 500), rng.permutation(500)
    first = girp.fit_ensemble(X, y, monotonic_cst=CODES, n_jobs=1)
    shuffled = girp.fit_ensemble(X.iloc[rows], y[rows], monotonic_cst=CODES, n_jobs=2)
    assert_array_equal(shuffled.predict(X), first.predict(X))
    assert_array_equal(shuffled.oob_prediction, first.oob_prediction[rows])
    for seed in (1, None, np.random.default_rng(0), np.random.RandomState(0)):
        assert np.any(girp.fit_ensemble(X, y, monotonic_cst=CODES, random_state=seed).predict(X) != first.predict(X))


@pytest.mark.parametrize("n_bags", [2, 5, 7])
def test_out_of_bag_predictions_are_as_good_as_those_of_new_rows(rng, n_bags):
    X, new = rng.uniform(size=(2, 3000, 3))
    y, new_y = (np.sin(6 * rows[:, 0] * rows[:, 1]) + rng.normal(0, 0.3, 3000) for rows in (X, new))
    model = girp.fit_ensemble(X, y, monotonic_cst=0, n_bags=n_bags)
    assert np.std(model.oob_prediction - y) == pytest.approx(np.std(model.predict(new) - new_y), rel=0.06)
    assert np.std(model.oob_prediction - y) > np.std(model.predict(X) - y)


@pytest.mark.parametrize("jitter", [0, 1e-9])
def test_copies_and_groups_are_left_out_together(rng, jitter):
    """Only having seen its twin can predict the noise of a row."""
    groups = np.arange(600) // 4
    X, noise = rng.uniform(size=(150, 4))[groups], rng.normal(size=150)[groups]
    signal = 4 * X[:, 0]
    y = signal + noise
    X = X + jitter * rng.normal(size=X.shape)
    model = girp.fit_ensemble(X, y, monotonic_cst=0, groups=groups.astype(str) if jitter else None)
    assert np.std(model.predict(X) - signal) < 0.5 * np.std(signal)
    assert np.std(model.oob_prediction - y) > 0.85 * np.std(noise)


def test_a_coarse_table_counts_every_row(rng):
    X = rng.integers(2, size=(4000, 2))
    model = girp.fit_ensemble(X, rng.uniform(size=4000) < 0.1 + 0.7 * X.prod(axis=1), "bernoulli")
    assert_allclose(model.predict([[0, 0], [0, 1], [1, 1]]), [0.1, 0.1, 0.8], atol=0.04)


def test_missing_values_get_their_own_effect_or_a_typical_one(rng):
    X = rng.uniform(size=(2000, 2))
    y, gaps = X.sum(axis=1) + rng.normal(0, 0.1, 2000), rng.uniform(size=2000) < 0.2
    X[gaps, 0], y[gaps] = np.nan, y[gaps] + 5
    assert_allclose(girp.fit_ensemble(X, y).predict([[np.nan, 0.5], [0.5, np.nan], [None, None]]), [6, 1, 6], atol=0.15)


def test_thousands_of_labels_and_unseen_ones(rng):
    shop, effects, x = rng.integers(3000, size=20_000), rng.normal(size=3000), rng.uniform(size=20_000)
    table = {"shop": shop.astype(str), "x": x, "noise": rng.integers(3000, size=20_000).astype(str)}
    model = girp.fit_ensemble(table, effects[shop] + x + rng.normal(size=20_000), monotonic_cst={"x": 1})
    found = model.predict({"shop": [*map(str, range(3000)), "new"], "x": [0.5] * 3001, "noise": ["1"] * 3001}) - 0.5
    # With 6.7 rows for each label, the best possible error is 0.38.
    assert np.std(found[:-1] - effects) < 0.41
    assert found[-1] == pytest.approx(0, abs=0.1)


@pytest.mark.filterwarnings("error:the data plainly oppose")
@pytest.mark.parametrize("loss", [*LOSSES, PythonHuber(1)], ids=repr)
def test_tiny_tables(loss):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        n, d = 1 + seed % 6, [1, 3, 500][seed % 3]
        X = rng.choice([0, 1, 2.5, np.nan, 1.7e308, -1.7e308], (n, d))
        y, weights = responses(loss, np.zeros(n), rng), np.r_[1, rng.choice([0, 1, 1e-200], n - 1)]
        model = girp.fit_ensemble(
            X, y, loss, sample_weight=weights, monotonic_cst=rng.integers(-1, 2, d), n_bags=1 + seed
        )
        predictions = np.r_[model.predict(np.vstack([X, -X, X * np.nan])), model.oob_prediction]
        assert np.isfinite(loss.value(predictions, y[0])).all()


def test_five_hundred_columns(rng):
    X, new = rng.normal(size=(2, 1000, 500))
    model = girp.fit_ensemble(X, X[:, 7] - X[:, 300] + rng.normal(0, 0.5, 1000), monotonic_cst=0, n_bags=5)
    assert np.std(model.predict(new) - (new[:, 7] - new[:, 300])) < 0.35


def test_rates_use_exposure_and_never_reach_zero(rng):
    x, exposure = rng.uniform(size=(2, 20_000))
    rate = np.where(x > 0.3, x, 0)
    model = girp.fit_ensemble(x, rng.poisson(rate * exposure) / exposure, "poisson", sample_weight=exposure)
    assert_allclose(model.predict([0.5, 0.8]), [0.5, 0.8], rtol=0.08)
    assert 0 < model.predict([-9]) < 0.01
    for outcomes in (x > 0.5, x > 2, x > -1):
        chances = girp.fit_ensemble(x[:200], outcomes[:200], "bernoulli").predict([-9, 9])
        assert np.all((chances > 0) & (chances < 1))


def test_robust_losses_shrug_off_outliers(rng):
    X, new = rng.uniform(size=(2, 3000, 3))
    y = 4 * X.sum(axis=1) + rng.normal(size=3000)
    assert np.mean(girp.fit_ensemble(X, y, girp.Quantile(0.9)).predict(new) - 4 * new.sum(axis=1)) == pytest.approx(
        1.28, abs=0.1
    )
    y[:30] = 1e12
    for loss in (girp.Huber(1), "absolute", PythonHuber(1)):
        assert np.abs(girp.fit_ensemble(X, y, loss).predict(new) - 4 * new.sum(axis=1)).max() < 1.5


def test_users_losses_on_other_scales(rng):
    class Logistic(girp.Loss):
        def value(self, t, y):
            return np.logaddexp(0, t) - t * y

        def derivative(self, t, y):
            return expit(t) - y

    X = rng.uniform(size=(3000, 2))
    signal, outcomes = 1 + X.sum(axis=1), rng.uniform(size=3000) < expit(3 * (X.sum(axis=1) - 1))
    model = girp.fit_ensemble(X, np.c_[signal**2 * rng.gamma(20, 1 / 20, 3000), np.ones(3000)], Reorder())
    assert np.std(model.predict(X) - signal) < 0.05
    assert np.std(girp.fit_ensemble(X, outcomes, Logistic(), bounds=(-9, 9)).predict(X) - 3 * (signal - 2)) < 0.25
    with pytest.raises(ValueError, match=r"no minimiser.*set bounds"):
        girp.fit_ensemble(X, outcomes, Logistic())


def test_bounds_auto_and_scale(rng):
    X, y = messy(rng, 500)
    model = girp.fit_ensemble(X, y, monotonic_cst="auto", bounds=(-0.5, 1))
    assert model.monotonic_cst[[0, 1, 4]].tolist() == [1, -1, 0]
    assert (model.predict(X).min(), model.predict(X).max()) == pytest.approx((-0.5, 1))
    plain, scaled = (girp.fit_ensemble(X, y * scale, monotonic_cst=CODES) for scale in (1, 2.0**-400))
    assert_array_equal(plain.predict(X), scaled.predict(X) * 2.0**400)


def test_a_saved_ensemble_predicts_alike_and_holds_no_rows(rng):
    (X, y), file = messy(rng, 2000), io.BytesIO()
    model = girp.fit_ensemble(X, y, girp.OnGrid(PythonHuber(1), 1e-3), monotonic_cst=CODES, n_bags=2)
    model.save(file)
    for other in (girp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(model))):
        assert_array_equal(other.predict(X), model.predict(X))
        assert repr(other) == repr(model)
        assert not hasattr(other, "oob_prediction")
    assert sum(value.tobytes() in file.getvalue() for value in np.r_[y, X.dose.dropna()]) < 40


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_bags": 0}, "n_bags must be at least 1"),
        ({"n_bags": 10**9}, "n_bags must be at most"),
        ({"groups": [1, 2]}, "groups must have one value for each of the 3 rows"),
        ({"groups": [1, 1, 1]}, "groups must have two labels"),
        ({"groups": [1, None, 2]}, "groups has a missing value"),
        ({"random_state": -1}, "random_state must be at least 0"),
        ({"X": [0, np.inf, 1]}, "X has infinity"),
        ({"X": list("abc")}, "X holds text.*code 0"),
        ({"y": [0, np.nan, 1]}, "y has a missing value"),
        ({"monotonic_cst": {"a": 1}}, "monotonic_cst names the columns"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        girp.fit_ensemble(**{"X": [0, 1, 2], "y": [0, 1, 2]} | changes)


def test_progress_and_interruption(rng):
    (X, y), fractions = messy(rng, 5000), []
    girp.fit_ensemble(X, y, monotonic_cst=CODES, progress=fractions.append)
    assert (fractions[0], fractions[-1], fractions) == (0, 1, sorted(fractions))
    assert any(0 < fraction < 1 for fraction in fractions)

    def interrupt(fraction):
        if 0 < fraction < 1:
            raise KeyboardInterrupt

    for loss in ("squared", PythonHuber(1)):
        with pytest.raises(KeyboardInterrupt):
            girp.fit_ensemble(X, y, loss, monotonic_cst=CODES, progress=interrupt)
