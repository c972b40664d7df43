"""Confidence limits."""

import itertools
import pickle

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

GRID = np.array(list(itertools.product(range(4), range(5))), float)


@pytest.mark.parametrize(("events", "trials"), [(0, 5), (3, 9), (9, 9), (70, 1000), (400_000, 10**6), (3, 10**9)])
@pytest.mark.parametrize("level", [0.8, 0.95, 0.999999])
def test_one_cell_has_the_limits_of_scipy(events, trials, level):
    def limits(loss):
        return np.ravel(girp.fit([0], [events / trials], loss, sample_weight=[trials]).interval([0], level))

    tail = (1 - level) / 2
    beta = stats.beta.ppf([tail, 1 - tail], [events, events + 1], [trials - events + 1, trials - events])
    assert_allclose(limits("bernoulli"), np.where(np.isnan(beta), [0, 1], beta), rtol=1e-5)
    assert_allclose(
        limits("poisson") * trials, np.nan_to_num(stats.gamma.ppf([tail, 1 - tail], [events, events + 1])), rtol=1e-6
    )


@pytest.mark.parametrize("n", [2, 30, 50_000])
def test_one_cell_has_the_limits_of_student_and_of_order_statistics(rng, n):
    y = rng.normal(size=n)
    assert_allclose(
        np.ravel(girp.fit(np.zeros(n), y).interval([0])), stats.ttest_1samp(y, 0).confidence_interval(), rtol=1e-6
    )
    for level in (0.5, 0.9):
        expected = np.array(stats.quantile_test(y, p=level).confidence_interval())
        found = girp.fit(np.zeros(n), y, girp.Quantile(level)).interval([0])
        assert_array_equal(np.ravel(found), np.where(np.isnan(expected), [-np.inf, np.inf], expected))


def draw(loss, truth, rng):
    weights = rng.integers(1, 9, len(truth))
    if loss == "bernoulli":
        return rng.binomial(weights, truth) / weights, weights
    if loss == "poisson":
        return rng.poisson(weights * truth) / weights, weights
    return (
        (rng.normal(truth, weights**-0.5), weights)
        if loss == "squared"
        else (truth + rng.standard_cauchy(len(truth)), None)
    )


@pytest.mark.filterwarnings("ignore:the lower limit")
@pytest.mark.parametrize("loss", ["bernoulli", "poisson", "squared", "absolute"])
def test_limits_cover_a_level_truth_which_is_the_hardest(rng, loss):
    truth, pointwise, together = np.full(20, 0.3), [], []
    for _ in range(300):
        y, weights = draw(loss, truth, rng)
        path = girp.fit(GRID, y, loss, sample_weight=weights)
        for found, simultaneous in ((pointwise, False), (together, True)):
            low, high = path.interval(GRID, 0.8, simultaneous=simultaneous)
            found.append((low <= truth) & (truth <= high))
    assert 0.75 < np.mean(pointwise, axis=0).min() < 0.97
    assert np.mean(np.all(together, axis=1)) > 0.75


def test_limits_borrow_from_neighbours(rng):
    y = rng.binomial(6, expit(GRID.sum(axis=1) / 2 - 3)) / 6
    low, high = girp.fit(GRID, y, "bernoulli", sample_weight=6).interval(GRID)
    assert np.mean(high - low) < 0.56


@pytest.mark.parametrize("loss", ["bernoulli", "poisson", "squared", "absolute"])
def test_simultaneous_limits_are_monotone_and_strata_stand_apart(rng, loss):
    X, codes = np.c_[rng.uniform(size=(2500, 2)), rng.integers(2, size=2500)], np.array([1, -1, 0])
    y, weights = draw(loss, (1 + X[:, 0] - X[:, 1]) / 4 + X[:, 2] / 2, rng)
    path = pickle.loads(pickle.dumps(girp.fit(X, y, loss, sample_weight=weights, monotonic_cst=codes)))
    lower, higher = (path.interval(X[:300] + shift * codes, simultaneous=True) for shift in (0, 0.05))
    assert np.all(np.less_equal(lower, higher))
    low, high = path.interval([[0.5, 0.5, 0], [0.5, 0.5, 1], [0.5, 0.5, 2], [-1, 0.5, 0], [2, 0.5, 0]])
    assert low[0] < 0.25 < high[0] < high[1]
    assert low[2] == low[3] == (0 if loss in ("bernoulli", "poisson") else -np.inf)
    assert high[2] == high[4] == (1 if loss == "bernoulli" else np.inf)


def test_counts_give_the_limits_of_their_rows(rng):
    x, y, counts = rng.integers(9, size=50), rng.integers(2, size=50), rng.integers(4, size=50)
    for loss in ("bernoulli", girp.Quantile(0.3)):
        by_rows = girp.fit(x.repeat(counts), y.repeat(counts), loss).interval(x)
        assert_array_equal(girp.fit(x, y, loss, sample_weight=counts).interval(x), by_rows)


def test_what_has_no_limits():
    for options, message in [
        ({"loss": "huber"}, "interval needs a loss"),
        ({"loss": girp.OnGrid("squared")}, "interval needs a loss"),
        ({"loss": "bernoulli", "sample_weight": 2.5}, "sample_weight to count trials"),
        ({"loss": "bernoulli", "sample_weight": 3}, "count events"),
        ({"loss": "poisson"}, "count events"),
    ]:
        with pytest.raises(ValueError, match=message):
            girp.fit([0, 1], [0.5, 1], **options).interval([0])
    for level in (0, 1, 95, np.nan):
        with pytest.raises(ValueError, match="level must be"):
            girp.fit([0, 1], [0, 1]).interval([0], level)
    with pytest.warns(UserWarning, match="contradict the directions"):
        girp.fit([0, 1], [0.9, 0.1], "bernoulli", sample_weight=100).interval([0.5])
