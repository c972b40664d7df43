"""The formulas of the built-in losses, and losses that users write."""

import dataclasses
import io
import threading

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, PythonHuber, Reorder, assert_same_path, responses
from scipy.special import expit, huber, logit
from sklearn.metrics import log_loss, mean_pinball_loss, mean_tweedie_deviance


def custom(value=lambda t, y: (t - y) ** 2, derivative=lambda t, y: 2 * (t - y), **members):
    methods = {"value": value, "derivative": derivative, **members}
    return type("Custom", (girp.Loss,), {k: staticmethod(v) if callable(v) else v for k, v in methods.items()})()


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_derivatives_match_the_values(rng, loss):
    t, y = rng.uniform(0.1, 0.9, 200), responses(loss, np.zeros(200), rng, ties=False)
    numeric = (loss.value(t + 1e-7, y) - loss.value(t - 1e-7, y)) / 2e-7
    assert_allclose(loss.derivative(t, y), numeric, rtol=1e-5, atol=1e-6)
    assert_allclose(loss.left_derivative(t, y), numeric, rtol=1e-5, atol=1e-6)


def test_values_match_scipy_and_scikit_learn(rng):
    t, y = rng.uniform(0.1, 0.9, 50), rng.uniform(0.1, 3, 50)
    for power in (-1, 0, 1, 1.5, 2, 3):
        assert girp.Tweedie(power).value(t, y).mean() == pytest.approx(mean_tweedie_deviance(y, t, power=power) / 2)
    assert girp.Gamma().value(t, y).mean() == pytest.approx(mean_tweedie_deviance(y, t, power=2) / 2)
    assert girp.Quantile(0.2).value(t, y).mean() == pytest.approx(mean_pinball_loss(y, t, alpha=0.2))
    assert girp.Bernoulli().value(t, y > 1).mean() == pytest.approx(log_loss(y > 1, t))
    assert_allclose(girp.Huber(0.7).value(t, y), huber(0.7, t - y))


def test_kinks_and_poles():
    assert (girp.Absolute().left_derivative(1, 1), girp.Absolute().derivative(1, 1)) == (-1, 1)
    assert (girp.Hinge().left_derivative(1, 1), girp.Hinge().derivative(1, 1)) == (-1, 0)
    assert_array_equal(girp.Poisson().value([0, 0, -1], [0, 1, 0]), [0, np.inf, np.inf])
    assert_array_equal(girp.Bernoulli().value([0, 1, 0, 1], [0, 1, 1, 0]), [0, 0, np.inf, np.inf])
    assert_array_equal(girp.Tweedie(1.5).value([0, 0], [0, 1]), [0, np.inf])


def test_huber_defaults_to_the_weighted_standard_deviation(rng, data):
    weights = rng.uniform(size=300)
    expected = np.sqrt(np.cov(data[1], aweights=weights, ddof=0))
    assert girp.fit(*data, "huber", sample_weight=weights).loss.delta == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("bounds", [(None, None), (1, 2)])
def test_a_python_huber_gives_the_built_in_fit(data, bounds):
    own, built_in = (girp.fit(*data, loss, bounds=bounds) for loss in (PythonHuber(0.3), girp.Huber(0.3)))
    assert own.train_loss[-1] == pytest.approx(built_in.train_loss[-1], rel=1e-12)
    assert len(own) == len(built_in)
    for step in range(len(own)):
        assert_allclose(own.fitted(step), built_in.fitted(step), rtol=1e-12)
    # A user's derivative is taken 6e-14 of the fit to one side, which each row adds to the gain.
    assert_allclose(own.gains, built_in.gains, atol=300 * 3 * 6e-14, rtol=0)


@pytest.mark.parametrize("members", [{}, {"left_derivative": lambda t, y: np.where(t > y, 0.3, -0.7)}])
def test_a_python_loss_with_kinks(data, members):
    X, y = data[0], np.round(3 * data[1]) - 4
    pinball = custom(girp.Quantile(0.7).value, lambda t, y: np.where(t >= y, 0.3, -0.7), **members)
    assert girp.fit(X, y, pinball).train_loss[-1] == pytest.approx(girp.fit(X, y, girp.Quantile(0.7)).train_loss[-1])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_rows_of_parameters(rng, data, scale):
    """K / t + g t is minimised at the root of the weighted mean of K / g."""
    X, setup, holding = data[0], scale * np.exp(data[1]), rng.uniform(0.5, 2, 300)
    expected = np.sqrt(girp.fit(X, setup / holding, sample_weight=holding).fitted())
    y = np.column_stack([setup, holding])
    path = girp.fit(X, y, Reorder())
    assert_allclose(path.fitted(), expected, rtol=1e-11)
    assert_allclose(path.evaluate(X, y), path.train_loss)


@pytest.mark.parametrize("minimizer", [lambda y, w: np.average(y, weights=w), lambda y, w: 100.0])
def test_a_closed_form_is_checked(data, minimizer):
    assert_allclose(girp.fit(*data, custom(minimizer=minimizer)).fitted(), girp.fit(*data).fitted())


def test_a_loss_is_called_on_whole_arrays(rng):
    calls = []
    loss = custom(derivative=lambda t, y: calls.append(len(t)) or 2 * (t - y))
    assert girp.fit(np.arange(20_000), np.sort(rng.normal(size=20_000)), loss).n_splits == 19_999
    assert len(calls) < 1000


def test_a_single_column_goes_to_the_loss_as_it_expects(data):
    X, y = data
    for loss in (custom(), custom(lambda t, y: (t - y[:, 0]) ** 2, lambda t, y: 2 * (t - y[:, 0]))):
        assert_allclose(girp.fit(X, y[:, None], loss).fitted(), girp.fit(X, y).fitted())


def test_a_subclass_of_a_built_in_loss_is_obeyed(data):
    class Shifted(girp.Squared):
        def derivative(self, t, y):
            return super().derivative(t - 1, y)

    assert_allclose(girp.fit(*data, Shifted()).fitted(), girp.fit(*data).fitted() + 1)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_a_subclass_that_changes_no_formula_is_the_built_in_loss(rng, data, loss):
    X, y, subclass = data[0], responses(loss, data[1], rng), type("Mine", (type(loss),), {})
    own, built_in = girp.fit(X, y, subclass(*dataclasses.astuple(loss))), girp.fit(X, y, loss)
    assert_same_path(own, built_in)
    assert_array_equal(own.predict(X + 0.1), built_in.predict(X + 0.1))
    assert type(own.loss) is subclass


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_a_subclass_that_scales_a_loss_reaches_the_same_optimum(rng, data, loss):
    class Doubled(type(loss)):
        def value(self, t, y):
            return 2 * super().value(t, y)

        def derivative(self, t, y):
            return 2 * super().derivative(t, y)

    X, y = data[0], responses(loss, data[1], rng)
    own = girp.fit(X, y, Doubled(*dataclasses.astuple(loss)))
    assert own.train_loss[-1] == pytest.approx(2 * girp.fit(X, y, loss).train_loss[-1], rel=1e-9)


def test_a_loss_given_by_name_keeps_its_fitted_delta(data):
    X, y = data
    path, spoiled = girp.fit(X, y, "huber"), np.where(y > 2, 50, y)
    for loss in ("huber", girp.Huber(), girp.OnGrid("huber")):
        assert_array_equal(path.evaluate(X, spoiled, loss=loss), path.evaluate(X, spoiled))


@pytest.mark.parametrize("wrap", [lambda loss: loss, lambda loss: girp.OnGrid(loss, 0.01)])
def test_a_path_keeps_the_loss_as_it_was(data, wrap):
    (X, y), loss = data, PythonHuber(np.array(0.3))
    loss.lock = threading.Lock()
    path, same = girp.fit(X, y, wrap(loss)), girp.fit(X, y, wrap(PythonHuber(0.3)))
    loss.delta *= 9
    assert_array_equal(path.evaluate(X * 0.9, y), same.evaluate(X * 0.9, y))


def test_a_loss_that_changed_from_outside_is_noticed(data):
    shift = [0]
    path = girp.fit(*data, custom(lambda t, y: (t - y - shift[0]) ** 2, lambda t, y: 2 * (t - y - shift[0])))
    shift[0] = 1
    with pytest.raises(ValueError, match="has changed since the fit"):
        path.predict(data[0])


def test_load_notices_a_loss_with_other_settings(data):
    file = io.BytesIO()
    girp.fit(*data, PythonHuber(0.3)).save(file)
    with pytest.raises(ValueError, match=r"another loss: PythonHuber\(delta=0.31\)"):
        girp.load(io.BytesIO(file.getvalue()), loss=PythonHuber(0.31))


def test_an_exception_reaches_the_caller_unchanged(rng):
    error, calls = KeyError("mine"), []

    def derivative(t, y):
        calls.append(t)
        if len(calls) > 20:
            raise error
        return t - y

    with pytest.raises(KeyError) as caught:
        girp.fit(rng.normal(size=(5000, 2)), rng.normal(size=5000), custom(derivative=derivative))
    assert caught.value is error


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (custom(derivative=lambda t, y: np.sqrt(t - y)), "derivative returned NaN at t="),
        (custom(value=lambda t, y: t * np.nan), "value returned NaN"),
        (custom(derivative=lambda t, y: (t - y).sum()), "returned shape"),
        (custom(derivative=lambda t, y: np.ones_like(t)), "no minimiser"),
        (custom(derivative=lambda t, y: -np.exp(y - t)), "no minimiser"),
        (custom(derivative=lambda t, y: expit(t) - (y > 1.5)), "no minimiser"),
        (custom(derivative=lambda t, y: y - t), "not convex"),
        (custom(derivative=lambda t, y: (t - y) / (1 + (t - y) ** 2)), "not convex"),
        (custom(minimizer=lambda y, w: np.nan), "minimizer must return one number"),
    ],
)
def test_a_faulty_loss_is_named(data, loss, message):
    with pytest.raises(ValueError, match=message):
        girp.fit(*data, loss)


def test_bounds_give_a_minimiser_to_a_loss_without_one(data):
    X, y = data[0], data[1] > 1.5
    logistic = custom(lambda t, y: np.logaddexp(0, t) - t * y, lambda t, y: expit(t) - y)
    natural = girp.BarlowBrunk(lambda t: np.logaddexp(0, t), expit, logit)
    expected = np.clip(logit(girp.fit(X, y).fitted()), -3, 3)
    for loss in (logistic, natural):
        assert_allclose(girp.fit(X, y, loss, bounds=(-3, 3)).fitted(), expected, atol=1e-12)
    with pytest.raises(ValueError, match="no minimiser"):
        girp.fit(X, y, natural)


def test_barlow_brunk_checks_its_functions(data):
    X, y = data[0], np.exp(data[1])
    with pytest.raises(ValueError, match=r"outside the range.*row 0"):
        girp.fit(X, -y, girp.BarlowBrunk(np.exp, np.exp, np.log))
    with pytest.raises(ValueError, match="does not undo"):
        girp.fit(X, y, girp.BarlowBrunk(np.exp, np.exp, np.sqrt))
    with pytest.raises(ValueError, match="not convex: the derivative of BarlowBrunk decreases"):
        girp.fit(X, y, girp.BarlowBrunk(lambda t: -(t**2) / 2, np.negative, np.negative))


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (girp.Huber, 0),
        (girp.Huber, np.nan),
        (girp.PNorm, 0.5),
        (girp.PNorm, np.inf),
        (girp.Tweedie, 0.5),
        (girp.Quantile, 1),
        (girp.Expectile, 0),
        (girp.EpsilonInsensitive, -1),
        (lambda step: girp.OnGrid("squared", step), 0),
    ],
)
def test_bad_settings(make, value):
    with pytest.raises(ValueError, match=r"(delta|p|power|level|epsilon|step) of \w+ must be"):
        make(value)


def test_reprs():
    assert repr(girp.OnGrid(girp.Quantile(0.9), 2)) == "OnGrid(loss=Quantile(level=0.9), step=2.0)"
    assert repr(PythonHuber(2)) == "PythonHuber(delta=2)"
    assert repr(girp.BarlowBrunk(np.exp, np.exp, np.log)) == "BarlowBrunk(exp, exp, log)"
