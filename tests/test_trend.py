"""The test for a trend."""

import itertools
import tracemalloc
import warnings

import girp
import numpy as np
import pandas as pd
import pytest
from problems import PythonHuber, claims, litters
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
        with pytest.warns(UserWarning, match="too few rows"):
            test = girp.trend_test([0, 1, 2], shares, "bernoulli", sample_weight=30, weight_type="relative")
        assert test.pvalue > 0.1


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


def rare_claims(rng):
    years = rng.uniform(0.002, 1, 400)
    return np.arange(400) // 80, rng.poisson(0.1 * years) / years, "poisson", years


@pytest.mark.parametrize(("study", "shuffled"), [(litters, "rows"), (claims, "rows"), (rare_claims, "events")])
def test_the_scatter_decides_what_is_shuffled_and_the_size_holds(rng, study, shuffled):
    studies, options = (study(rng) for _ in range(300)), {"n_permutations": 39, "random_state": rng, "n_jobs": 1}
    tests = [girp.trend_test(x, y, loss, sample_weight=weights, **options) for x, y, loss, weights in studies]
    assert np.mean([test.pvalue <= 0.05 for test in tests]) < 0.085
    assert np.mean([test.shuffled == shuffled for test in tests]) > 0.88


def test_declared_counts_over_equal_periods_are_events():
    test = girp.trend_test([0, 1], [4, 12], "poisson", weight_type="frequency", n_permutations=20_000)
    assert test.pvalue == pytest.approx(stats.binomtest(12, 16, alternative="greater").pvalue, abs=0.005)
    assert (test.shuffled, "events" in repr(test)) == ("events", False)
    with pytest.warns(UserWarning, match='too few rows.* only 6. .*weight_type="frequency"'):
        assert girp.trend_test([0, 1, 2], [12, 45, 160], "poisson").shuffled == "rows"


@pytest.mark.parametrize(
    ("X", "is_too_few"),
    [([0, 0, 1, 1, 1], True), ([0, 0, 0, 1, 1, 1], False), (np.indices((2, 4)).reshape(2, -1).T, True)],
)
def test_a_warning_says_when_no_shuffle_can_reach_five_percent(X, is_too_few):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test = girp.trend_test(X, range(len(X)), monotonic_cst=[1, 0][: np.ndim(X)], n_permutations=50_000)
    assert (bool(caught), test.pvalue > 0.055) == (is_too_few, is_too_few)


def test_fractions_of_trials_count_or_get_a_warning():
    animals = np.array([61.4, 57.9, 52.2, 50.5])
    test = girp.trend_test(range(4), [1.6, 11.3, 20.1, 38.7] / animals, "bernoulli", sample_weight=animals)
    assert (test.pvalue, test.shuffled) == (0.001, "trials")
    with pytest.warns(UserWarning, match="far from whole"):
        test = girp.trend_test(range(4), [0.4, 0.5, 1.5, 3.6] / animals, "bernoulli", sample_weight=animals)
    assert test.shuffled == "rows"


@pytest.mark.parametrize("dose", [[0, 1, 2, 3], [0, 0, 1, 1]])
def test_group_means_declared_as_frequencies_get_a_warning(dose):
    with pytest.warns(UserWarning, match="group means"):
        girp.trend_test(dose, [0.1, -0.2, 0.3, 0.25], sample_weight=20, weight_type="frequency")


def test_rounded_means_of_equal_groups_get_that_warning():
    with pytest.warns(UserWarning, match="group means"):
        girp.trend_test([0, 0, 1, 1], [0, 0.1, 0, 0.1], sample_weight=20, weight_type="frequency")


def test_one_row_out_of_order_is_named_and_a_declaration_is_obeyed():
    shares = np.array([2, 20, 45, 33]) / 50
    with pytest.warns(UserWarning, match='break the order.*weight_type="frequency"'):
        assert girp.trend_test(range(4), shares, "bernoulli", sample_weight=50).shuffled == "rows"
    with pytest.warns(UserWarning, match="overdispersed"):
        assert girp.trend_test(range(4), [12, 45, 160, 120], "poisson", weight_type="frequency").pvalue == 0.001


def test_a_large_frequency_table_gives_fishers_test_without_its_rows():
    counts = np.array([[250_500, 249_500], [250_000, 250_000]])
    tracemalloc.start()
    test = girp.trend_test([0, 0, 1, 1], [0, 1, 0, 1], sample_weight=counts.ravel(), n_permutations=4000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert test.pvalue == pytest.approx(stats.fisher_exact(counts, alternative="greater").pvalue, abs=0.02)
    assert (test.shuffled, peak < 500_000) == ("observations", True)


@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_counts_are_dealt_as_their_rows_are_shuffled(rng, loss):
    rows = pd.DataFrame(rng.integers([3, 2, 2, 5], size=(11_000, 4)), columns=["a", "b", "site", "y"])
    table, options = rows.value_counts().reset_index(), {"monotonic_cst": [1, -1, 0], "n_permutations": 1500}
    found = girp.trend_test(table.iloc[:, :3], table.y, loss, sample_weight=table["count"], **options)
    expected = girp.trend_test(rows.iloc[:, :3], rows.y, loss, **options)
    assert found.statistic == pytest.approx(expected.statistic)
    assert found.pvalue == pytest.approx(expected.pvalue, abs=0.05)
