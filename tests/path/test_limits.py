"""Confidence limits."""

import itertools
import pickle

import girp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import claims, litters
from scipy import stats
from scipy.special import expit

GRID = np.array(list(itertools.product(range(4), range(5))), float)


@pytest.mark.parametrize(
    ("events", "trials"), [(0, 5), (3, 9), (9, 9), (70, 1000), (1000, 5000), (400_000, 10**6), (3, 10**9)]
)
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


@pytest.mark.filterwarnings("ignore:the lower limit", "ignore:the rows are overdispersed")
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


@pytest.mark.parametrize("loss", ["bernoulli", "poisson", girp.Quantile(0.3)], ids=repr)
def test_a_line_has_the_limits_of_a_plane_with_one_level(rng, loss):
    X = np.c_[rng.integers(300, size=900), rng.integers(3, size=900), np.zeros(900)]
    y, weights = draw(loss, np.full(900, 0.4), rng)
    at = np.r_[X[:50], X[:50] + np.array([0.5, 0, 0]), [[-1, 0, 0], [300, 1, 0]]]
    line = girp.fit(X[:, :2], y, loss, sample_weight=weights, monotonic_cst=[-1, 0]).interval(at[:, :2])
    plane = girp.fit(X, y, loss, sample_weight=weights, monotonic_cst=[-1, 0, 1]).interval(at)
    assert_allclose(line, plane, rtol=1e-7)


NOISES = {
    "growing": lambda rng, x: (0.1 + 3 * x**3) * rng.normal(size=len(x)),
    "long-tailed": lambda rng, x: rng.standard_t(3, len(x)),
    "skewed": lambda rng, x: rng.exponential(size=len(x)) - 1,
}


@pytest.mark.filterwarnings("ignore:the lower limit")
@pytest.mark.parametrize("x", [np.linspace(0, 1, 300), np.repeat(np.linspace(0, 1, 5), 12)], ids=["line", "doses"])
@pytest.mark.parametrize("noise", NOISES)
def test_limits_for_a_mean_hold_under_other_noise(rng, noise, x):
    limits = np.array([girp.fit(x, NOISES[noise](rng, x), n_jobs=1).interval([0, 0.5, 0.95, 1]) for _ in range(400)])
    assert np.mean((limits[:, 0] <= 0) & (limits[:, 1] >= 0), axis=0).min() > 0.915


def test_controls_without_noise_do_not_set_the_noise_of_the_rest(rng):
    x = rng.uniform(1, 2, 40)
    y = 10 * x + rng.normal(size=40)
    alone, controlled = (
        np.diff(girp.fit(np.r_[x, zeros], np.r_[y, zeros]).interval([1.5]), axis=0) for zeros in ([], np.zeros(200))
    )
    assert controlled > 0.8 * alone


def test_a_lone_row_does_not_widen_the_limits_of_replicates(rng):
    dose = np.repeat(np.arange(5), 10)
    y = 20 * dose + rng.normal(size=50)
    assert np.diff(girp.fit([*dose, 5], [*y, 200]).interval([2]), axis=0) < 3


def test_each_value_of_code_0_has_its_own_noise(rng):
    X = np.c_[np.arange(120) % 3, np.arange(120) // 60]
    y = 50 * X[:, 0] + np.where(X[:, 1], 5, 0.1) * rng.normal(size=120)
    calm = girp.fit(X[:60, 0], y[:60]).interval([0, 1, 2])
    assert_allclose(girp.fit(X, y, monotonic_cst=[1, 0]).interval(X[:3]), calm)


@pytest.mark.parametrize(("study", "truth"), [(litters, 0.2), (claims, 5)])
def test_limits_widen_under_overdispersion_and_say_so(rng, study, truth):
    paths = [girp.fit(x, y, loss, sample_weight=w) for x, y, loss, w in (study(rng) for _ in range(1000))]
    with pytest.warns(UserWarning, match="overdispersed"):
        limits = np.array([path.interval([0, 1, 2, 3]) for path in paths])
    assert np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1]), axis=0).min() > 0.92


def test_a_frequency_table_of_counts_has_the_dispersion_of_its_rows(rng):
    x, y = rng.integers(4, size=800), rng.negative_binomial(3, 0.6, 800)
    rows, counts = np.unique(np.c_[x, y], axis=0, return_counts=True)
    table, expanded = girp.fit(*rows.T, "poisson", sample_weight=counts), girp.fit(x, y, "poisson")
    with pytest.warns(UserWarning, match="overdispersed"):
        assert_allclose(table.interval(range(4)), expanded.interval(range(4)), rtol=1e-7)


def test_rows_that_never_differ_do_not_make_the_noise_zero(rng):
    x = rng.uniform(size=300)
    y = (x + rng.normal(size=300)).round(1)
    once, twice = (np.diff(girp.fit(x.repeat(n), y.repeat(n)).interval([0.5]), axis=0) for n in (1, 2))
    assert twice > 0.8 * once
    X = np.c_[np.arange(100) % 2, np.arange(100) // 50]
    low, high = girp.fit(X, X[:, 1] * y[:100], monotonic_cst=[1, 0]).interval([[0, 0]])
    assert high - low > 0.3
