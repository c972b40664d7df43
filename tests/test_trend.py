"""The test for a trend."""

import itertools

import girp
import numpy as np
import pandas as pd
import pytest
from problems import PythonHuber
from scipy import stats

GRID = np.array(list(itertools.product(range(4), range(5))), float)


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


@pytest.mark.parametrize("loss", ["bernoulli", "poisson"])
def test_fractions_of_an_event_are_not_rounded_away(loss):
    x = np.arange(50)
    assert girp.trend_test(x, 0.01 + 0.001 * x, loss, sample_weight=1 + x % 3).pvalue == 0.001


def test_declared_trials_are_shuffled_with_a_warning_if_they_scatter():
    with pytest.warns(UserWarning, match="overdispersed"):
        test = girp.trend_test(range(4), [0.1, 0.5, 0.3, 0.8], "bernoulli", sample_weight=100, weight_type="frequency")
    assert test.pvalue == 0.001
