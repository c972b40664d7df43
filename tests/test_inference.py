"""Confidence limits and the test for a trend."""

import itertools
import pickle

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import PythonHuber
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


@pytest.mark.parametrize("loss", ["squared", "absolute", girp.OnGrid("huber", 0.5), PythonHuber(1)], ids=repr)
def test_the_p_value_is_that_of_all_permutations(loss):
    X, y = [[0, 0, 0], [0, 1, 0], [1, 0, 1], [1, 1, 1], [2, 1, 1]], [1.0, 0.25, 4, 2.5, 7]
    losses = np.array([girp.fit(X, order, loss).train_loss[[0, -1]] for order in itertools.permutations(y)])
    test = girp.trend_test(X, y, loss, n_permutations=1500)
    assert test.statistic == pytest.approx(losses[0, 0] - losses[0, 1])
    assert test.pvalue == pytest.approx(np.mean(losses[:, 1] <= losses[0, 1] + 1e-9), abs=0.03)


def test_two_doses_give_fishers_test_and_the_binomial_test():
    options = {"sample_weight": [20, 30], "n_permutations": 20_000}
    fisher = stats.fisher_exact([[4, 16], [12, 18]], alternative="less").pvalue
    assert girp.trend_test([0, 1], [0.2, 0.4], "bernoulli", **options).pvalue == pytest.approx(fisher, abs=0.008)
    binomial = stats.binomtest(12, 16, 0.6, alternative="greater").pvalue
    assert girp.trend_test([0, 1], [0.2, 0.4], "poisson", **options).pvalue == pytest.approx(binomial, abs=0.008)


def test_a_frequency_table_is_tested_as_its_rows(rng):
    rows = pd.DataFrame({"x": rng.integers(3, size=90), "y": rng.integers(4, size=90)})
    table = rows.value_counts().reset_index()
    found, expected = girp.trend_test(table.x, table.y, sample_weight=table["count"]), girp.trend_test(rows.x, rows.y)
    assert (found.statistic, found.pvalue) == (pytest.approx(expected.statistic), expected.pvalue)


def test_responses_stay_within_their_stratum(rng):
    site = np.arange(200) // 100
    X, y = np.c_[site + rng.uniform(size=200), site], 50 * site + rng.normal(size=200)
    assert girp.trend_test(X, y, monotonic_cst=[1, 0]).pvalue > 0.05
    assert girp.trend_test(X[:, 0], y).pvalue == 0.001


def test_only_the_seed_decides_the_p_value(rng):
    X, y, rows, done = rng.uniform(size=(80, 3)), rng.normal(size=80), rng.permutation(80), []
    test = girp.trend_test(X, y, n_jobs=1, progress=done.append)
    assert girp.trend_test(X[rows], y[rows], n_jobs=2) == test
    assert len({girp.trend_test(X, y, random_state=seed).pvalue for seed in range(3)}) > 1
    assert done[-1] == 1


def test_what_cannot_be_tested():
    for options in ({"monotonic_cst": "auto"}, {"monotonic_cst": 0}, {"n_permutations": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            girp.trend_test([0, 1], [0, 1], **options)


def precise_cells(rng):
    weights = rng.integers(5, 20, 20)
    return np.arange(20) // 4, rng.normal(size=20) / np.sqrt(weights), "squared", weights


def precise_middle(rng):
    weights = np.r_[2, [100] * 6, 2]
    return np.arange(8), rng.normal(size=8) / np.sqrt(weights), "squared", weights


@pytest.mark.parametrize(
    "study",
    [
        precise_cells,
        precise_middle,
        lambda rng: (np.arange(100), rng.normal(size=100), "squared", rng.lognormal(size=100)),
        lambda rng: (np.arange(40), rng.integers(2, size=40), "bernoulli", rng.integers(1, 10, 40)),
        lambda rng: (np.arange(40), rng.poisson(2, 40), "poisson", rng.integers(1, 5, 40)),
    ],
)
def test_precisions_and_survey_weights_are_no_evidence_of_a_trend(rng, study):
    studies, options = (study(rng) for _ in range(400)), {"n_permutations": 39, "random_state": rng}
    tests = [girp.trend_test(x, y, loss, sample_weight=weights, **options) for x, y, loss, weights in studies]
    assert 0.015 < np.mean([test.pvalue <= 0.05 for test in tests]) < 0.08


def test_shares_count_their_trials_when_rounded_or_whole():
    for shares in ([0.1, 0.33, 0.9], [0, 0, 1]):
        assert girp.trend_test([0, 1, 2], shares, "bernoulli", sample_weight=30).pvalue == 0.001
        assert girp.trend_test([0, 1, 2], shares, "bernoulli", sample_weight=30, weight_type="relative").pvalue > 0.1


def test_extreme_scales_are_refused():
    with pytest.raises(ValueError, match="rescale y"):
        girp.trend_test(range(9), np.arange(9) * 1e-200)
    with pytest.raises(ValueError, match="at most 1e"):
        girp.fit([0], [0.5], "bernoulli", sample_weight=1e15).interval([0])
