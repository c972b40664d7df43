"""The prediction rules and the validation curve."""

import threading

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, RULES, PythonHuber, Reorder, guide_of, random_points, responses
from sklearn.isotonic import IsotonicRegression

CODES = [[1], [-1], [0], [1, -1], [0, 1], [1, 1, 1], [-1, 0, 1, 1, 0], [1] * 9]


def problem(rng, codes, n=400):
    X = np.where(np.equal(codes, 0), rng.integers(3, size=(n, len(codes))), random_points(rng, n, len(codes)))
    oriented = X * np.where(codes, codes, 1)
    return X, oriented[:, 0] + 3 * np.minimum(oriented[:, 0], oriented[:, -1]) + rng.normal(0, 0.3, n)


@pytest.mark.parametrize("codes", CODES, ids=str)
def test_lower_and_upper_match_their_definition(rng, codes):
    X, y = problem(rng, codes, 2000)
    new = np.vstack([problem(rng, codes)[0], X[:50], X[:5] + 7])
    path = girp.fit(X, y, monotonic_cst=codes)
    gaps = new[:, None] - X[None]
    below, above = (np.where(np.equal(codes, 0), gaps == 0, sign * gaps * codes >= 0).all(axis=2) for sign in (1, -1))
    for step in (0, 1, -1):
        fits = path.fitted(step)
        lower, upper = np.where(below, fits, fits.min()).max(axis=1), np.where(above, fits, fits.max()).min(axis=1)
        assert_array_equal(path.predict(new, step, rule="lower"), lower)
        assert_array_equal(path.predict(new, step, rule="upper"), upper)
        assert_array_equal(path.predict(new, step, rule="midpoint"), (lower + upper) / 2)


@pytest.mark.parametrize("codes", CODES, ids=str)
@pytest.mark.parametrize("rule", RULES)
def test_rules_are_monotone_and_exact_at_training_points(rng, codes, rule):
    X, y = problem(rng, codes)
    path = girp.fit(X, y, monotonic_cst=codes)
    low = np.where(np.equal(codes, 0), rng.integers(4, size=(3000, 1)), rng.normal(0, 2, (3000, len(codes))))
    high = low + rng.choice([0, 1e-15, 1e-3, 1], low.shape) * codes
    for step in (1, len(path) // 2, -1):
        assert np.all(path.predict(low, step, rule=rule) <= path.predict(high, step, rule=rule))
        assert_array_equal(path.predict(X, step, rule=rule), path.fitted(step))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("loss", [None, "absolute", PythonHuber(1)], ids=repr)
def test_evaluate_equals_predict_at_every_step(rng, data, rule, loss):
    X, y = data
    path, weights = girp.fit(X[:200], y[:200], "huber"), rng.choice([0, 1, 2.5], 100)
    measure = {None: path.loss, "absolute": girp.Absolute()}.get(loss, loss)
    losses = [measure.value(path.predict(X[200:], step, rule=rule), y[200:]) for step in range(len(path))]
    options = {"loss": loss, "sample_weight": weights, "rule": rule}
    curve = path.evaluate(X[200:], y[200:], **options)
    assert_allclose(curve, np.average(losses, axis=1, weights=weights), rtol=1e-13)
    assert path.best_step(X[200:], y[200:], **options) == np.argmin(curve)


def test_tolerance_prefers_an_earlier_step(data):
    path = girp.fit(*data)
    step, losses = path.best_step(*data, tolerance=0.1), path.train_loss
    assert losses[step] <= losses[-1] + 0.1 * (losses[0] - losses[-1]) < losses[step - 1]


def test_an_infinite_loss_does_not_poison_other_steps():
    path = girp.fit([0, 1, 2], [0, 5, 6], "poisson")
    assert_array_equal(np.isinf(path.evaluate([0], [1])), [False, True, True])
    # A negative prediction is impossible at the first step, and only there.
    path = girp.fit([0, 1], [-9, 1])
    assert_array_equal(path.evaluate([1], [1], loss="poisson"), [np.inf, 1])


@pytest.mark.parametrize("code", [1, -1])
def test_one_feature_equals_scikit_learn(rng, code):
    x, weights = rng.normal(size=500).round(2), rng.uniform(0.1, 1, 500)
    y, new = code * x + rng.normal(size=500), np.linspace(-5, 5, 2001)
    expected = IsotonicRegression(increasing=code > 0, out_of_bounds="clip").fit(x, y, weights).predict(new)
    assert_allclose(girp.fit(x, y, sample_weight=weights, monotonic_cst=code).predict(new), expected, atol=1e-12)


def sparse_problem(rng, n):
    """Eight features, in which few points compare, so that the guide decides nearly every prediction."""
    X = rng.uniform(size=(n, 8))
    return X, X @ np.linspace(0, 2, 8)


@pytest.mark.parametrize("loss", [*LOSSES, girp.OnGrid("squared", 0.5), PythonHuber(1)], ids=repr)
def test_the_guide_beats_the_midpoint_under_every_loss(rng, loss):
    X, signal = sparse_problem(rng, 3000)
    y = responses(loss, 2 * (signal - 4), rng, ties=False)
    path = girp.fit(X[:1500], y[:1500], loss)
    guided, midpoint = (path.evaluate(X[1500:], y[1500:], rule=rule) for rule in ("guided", "midpoint"))
    assert guided.min() < midpoint.min()
    predictions = path.predict(X[1500:])
    assert path.fitted().min() <= predictions.min() <= predictions.max() <= path.fitted().max()


def test_the_guide_suits_the_loss(rng):
    (X, signal), (new, truth) = sparse_problem(rng, 2000), sparse_problem(rng, 2000)
    y = signal + rng.normal(size=2000)
    assert np.median(girp.fit(X, y, girp.Quantile(0.9)).predict(new) - truth) == pytest.approx(1.28, abs=0.15)
    y[:40] = 1e15
    assert np.median(np.abs(girp.fit(X, y, girp.Huber(1)).predict(new) - truth)) < 0.25
    weights = np.where(y == 1e15, 1e-30, 1)
    assert np.median(np.abs(girp.fit(X, y, sample_weight=weights).predict(new) - truth)) < 0.25


def test_the_guide_follows_a_logarithm_near_zero(rng):
    X, new = rng.uniform(0, 10, (2, 12_000, 6))
    path, truth = girp.fit(X, rng.poisson(np.sqrt(X).prod(axis=1)), "poisson"), np.sqrt(new).prod(axis=1)
    # The error of the mean is under a seventh of the variance of a count.
    assert np.mean(path.loss.value(path.predict(new) + 1e-3, truth) - path.loss.value(truth, truth)) < 0.5 / 7


def test_the_guide_works_on_rows_of_parameters(rng):
    (X, signal), (new, truth) = sparse_problem(rng, 1000), sparse_problem(rng, 1000)
    path = girp.fit(X, np.column_stack([signal**2 * rng.gamma(20, 1 / 20, 1000), np.ones(1000)]), Reorder())
    assert np.median(np.abs(path.predict(new) - truth)) < 0.1


def test_the_guide_finds_interactions(rng):
    X = rng.uniform(size=(4000, 8))
    truth = np.minimum(X[:, 0], X[:, 1]) + np.maximum(X[:, 2], X[:, 3])
    path = girp.fit(X[:2000], truth[:2000] + rng.normal(0, 0.05, 2000))
    # The best additive model leaves 0.149.
    assert np.std(path.predict(X[2000:]) - truth[2000:]) < 0.05


def test_the_guide_learns_strata_and_centres_unseen_ones(rng):
    (X, signal), (new, truth) = sparse_problem(rng, 2000), sparse_problem(rng, 500)
    strata, shifts = rng.integers(3, size=2000), np.array([0, -2, 2, 0])
    table = {"town": np.take(list("abc"), strata), **dict(enumerate(X.T))}
    path = girp.fit(table, signal + shifts[strata], monotonic_cst=[0] + [1] * 8)
    for town, shift in zip("abcd", shifts, strict=True):
        errors = path.predict({"town": [town] * 500, **dict(enumerate(new.T))}) - truth - shift
        assert np.median(np.abs(errors)) < 0.15


def test_guided_predictions_keep_to_bounds_and_grid(rng):
    X, y = sparse_problem(rng, 500)
    predictions = girp.fit(X, y, girp.OnGrid("huber", 0.5), bounds=(3.2, 5)).predict(rng.normal(0.5, 1, (500, 8)))
    assert set(predictions) == {3.5, 4, 4.5, 5}


def test_tiny_and_wide_problems_have_a_guide():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, d, loss = rng.integers(1, 9), 300 if seed % 30 == 0 else rng.integers(2, 4), LOSSES[seed % len(LOSSES)]
        X = rng.integers(3, size=(n, d))
        path = girp.fit(X, responses(loss, X[:, 0], rng), loss, monotonic_cst=rng.choice([1, 1, -1, 0], d))
        guesses = guide_of(path, np.vstack([X, X + 0.5]))
        assert np.all((path.fitted().min() <= guesses) & (guesses <= path.fitted().max()))


def test_a_number_with_code_zero_gets_a_smooth_curve(rng):
    age, dose = rng.integers(18, 91, 4000), rng.uniform(size=4000)
    path = girp.fit(np.c_[age, dose], np.cos(age / 9) + dose + rng.normal(0, 0.3, 4000), monotonic_cst=[0, 1])
    ages = np.arange(18, 90, 0.5)
    assert_allclose(guide_of(path, np.c_[ages, np.full(len(ages), 0.5)]), np.cos(ages / 9) + 0.5, atol=0.1)
    assert path.predict([[88.5, 0.5]]) == pytest.approx(np.cos(88.5 / 9) + 0.5, abs=0.1)


def test_whole_numbers_with_code_zero_may_be_codes(rng):
    (X, signal), shop, shifts = sparse_problem(rng, 3000), rng.integers(100, size=3000), rng.normal(size=100)
    path = girp.fit(np.c_[shop, X], signal + shifts[shop] + rng.normal(0, 0.3, 3000), monotonic_cst=[0] + [1] * 8)
    assert np.std(guide_of(path, np.c_[np.arange(100), np.full((100, 8), 0.5)]) - shifts) < 0.12


def test_the_guide_shares_an_effect_between_correlated_columns(rng):
    X = rng.normal(size=(3000, 1)) + 0.15 * rng.normal(size=(3000, 4))
    path = girp.fit(X, X @ [0, 1, 2, 3] + rng.normal(0, 0.1, 3000))
    assert_allclose(np.subtract(*(guide_of(path, sign * np.eye(4) / 2) for sign in (1, -1))), [0, 1, 2, 3], atol=0.15)


@pytest.mark.parametrize("loss", ["poisson", PythonHuber(1)], ids=repr)
def test_the_guide_does_not_depend_on_threads(rng, loss):
    X = rng.uniform(size=(2000, 30))
    y = rng.poisson(X[:, :5].prod(axis=1) * 30)
    assert_array_equal(*(guide_of(girp.fit(X, y, loss, n_jobs=n_jobs), X * 0.9) for n_jobs in (1, 2)))


def test_the_guide_calls_a_users_loss_on_the_calling_thread(rng):
    class Watched(PythonHuber):
        def derivative(self, t, y):
            threads.append(threading.get_ident())
            if is_broken:
                raise KeyError("mine")
            return super().derivative(t, y)

    threads, is_broken, (X, y) = [], False, sparse_problem(rng, 2000)
    first, second = girp.fit(X, y, Watched(1)), girp.fit(X, y, Watched(1))
    threads.clear()
    first.predict(X)
    assert set(threads) == {threading.get_ident()}
    is_broken = True
    with pytest.raises(KeyError, match="mine"):
        second.predict(X)
