"""Numbers at the edges of what floats hold."""

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import RULES, assert_same_path, guide_of
from scipy.optimize import isotonic_regression

LOSSES = ["squared", "huber", "absolute", girp.Expectile(0.2), girp.PNorm(1.5)]


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scaling_y_scales_the_fit(data, loss, scale):
    X, y = data
    plain, scaled = girp.fit(X, y, loss), girp.fit(X, y * scale, loss)
    assert_array_equal(scaled.groups(), plain.groups())
    assert_allclose(scaled.fitted() / scale, plain.fitted(), rtol=1e-12)
    assert_allclose(scaled.predict(X + 0.05) / scale, plain.predict(X + 0.05), rtol=1e-8)
    assert np.all(np.diff(scaled.train_loss) < 0)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_adding_to_y_shifts_the_fit(data, loss):
    X, y = data[0], data[1] + 1e9 - 1e9
    assert_allclose(girp.fit(X, y + 1e9, loss).fitted() - 1e9, girp.fit(X, y, loss).fitted(), atol=3e-7, rtol=0)


@pytest.mark.parametrize("loss", [*LOSSES, girp.Quantile(0.1)], ids=repr)
@pytest.mark.parametrize("scale", [1e-100, 0.1, 1e100])
def test_scaling_the_weights_changes_nothing(rng, data, loss, scale):
    X, y, weights = data[0], data[1].round(1), rng.integers(1, 4, 300)
    plain, scaled = (girp.fit(X, y, loss, sample_weight=w) for w in (weights, weights * scale))
    assert_allclose(scaled.train_loss, plain.train_loss, rtol=1e-12)
    assert_allclose(scaled.fitted(), plain.fitted(), rtol=1e-12)
    assert_allclose(scaled.predict(X + 0.05), plain.predict(X + 0.05), rtol=1e-8)


@pytest.mark.parametrize("loss", ["squared", girp.Huber(1), girp.PNorm(3)], ids=repr)
@pytest.mark.parametrize("place", [[9, 9, 9], [-9, 9, 0]])
def test_one_huge_response_leaves_the_others_right(data, loss, place):
    X, y = data
    fits = girp.fit(np.vstack([X, place]), np.append(y, 1e15), loss).fitted()
    assert fits[-1] == 1e15
    assert loss_of(loss, fits[:-1], y) == pytest.approx(loss_of(loss, girp.fit(X, y, loss).fitted(), y), rel=1e-13)


def loss_of(loss, fits, y):
    return (girp.Squared() if loss == "squared" else loss).value(fits, y).sum()


@pytest.mark.parametrize("d", [1, 2, 3])
def test_weights_over_24_orders_of_magnitude(d):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        y, weights = np.linspace(0, 5, 200) + rng.normal(size=200), 10 ** rng.uniform(-12, 12, 200)
        fits = girp.fit(np.arange(200)[:, None] * np.ones(d), y, sample_weight=weights).fitted()
        assert_allclose(fits, isotonic_regression(y, weights=weights).x, atol=1e-12)


@pytest.mark.parametrize("loss", ["squared", girp.Huber(1), girp.Expectile(0.9)], ids=repr)
def test_light_rows_beside_unrelated_heavy_ones(data, loss):
    X, y = data
    both = np.vstack([X, X + np.array([9, -9, 0])]), np.concatenate([y, np.full(300, y.mean())])
    fits = girp.fit(*both, loss, sample_weight=np.repeat([1e-12, 1e12], 300)).fitted()
    assert loss_of(loss, fits[:300], y) == pytest.approx(loss_of(loss, girp.fit(X, y, loss).fitted(), y), rel=1e-13)


def test_negative_zero_equals_zero():
    assert_same_path(girp.fit([-0.0, 0.0, 1], [1, 3, 5]), girp.fit([0, 0, 1], [1, 3, 5]))
    assert_array_equal(girp.fit([0.0, 1], [1, 3], monotonic_cst=0).predict([-0.0]), [1])


@pytest.mark.parametrize("levels", [[0, 5e-324, 1e-323], [1, 1 + 2**-52, 1 + 2**-51], [-1.7e308, 1e308, 1.7e308]])
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("rule", RULES)
def test_extreme_coordinates_give_finite_predictions(rng, levels, d, rule):
    ranks = rng.integers(3, size=(12, d))
    path = girp.fit(np.take(levels, ranks), ranks.sum(axis=1))
    assert_array_equal(path.predict(np.take(levels, ranks), rule=rule), ranks.sum(axis=1))
    new = rng.choice([*levels, -1, 0.5, 2], (200, d))
    assert np.isfinite([path.predict(new, rule=rule), guide_of(path, new)]).all()
    assert_allclose(guide_of(path, np.take(levels, ranks)), ranks.sum(axis=1), atol=1)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1, 1e300], {"loss": "absolute"}, "y would overflow.*row 1"),
        ([-1e200, 1e200], {}, r"Squared\(\) would overflow"),
        ([0, 1e10], {"loss": girp.PNorm(40)}, "would overflow"),
        ([0, 1e100], {"sample_weight": [1e300, 1e300]}, "sample_weight.*would overflow"),
        ([0, 1], {"loss": girp.OnGrid("squared", 1e-300)}, "step.*too fine"),
    ],
)
def test_overflow_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        girp.fit([0, 1], y, **options)
