"""With an index, bands cover what they claim."""

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest, poisson

RESPONSES = {
    "steep": lambda X, rng: 1000 * X.sum(axis=1) + rng.normal(size=len(X)),
    "skewed": lambda X, rng: rng.lognormal(2 * X[:, 0] + X[:, 1]),
    "long tails": lambda X, rng: 3 * X[:, 0] + rng.standard_t(2.5, len(X)),
    "mostly zero": lambda X, rng: (rng.uniform(size=len(X)) < 0.1 + X[:, 0] / 2) * rng.gamma(2, 1 + X[:, 1]),
    "noise": lambda X, rng: rng.normal(size=len(X)),
}


def shares_within(model, X, y):
    distances = np.abs(model.pit(X, y) - 0.5)
    return np.mean(distances < 0.45), np.mean(distances < 0.495)


@pytest.mark.parametrize(("n", "n_seeds"), [(100, 16), (1600, 1)])
@pytest.mark.parametrize("name", RESPONSES)
def test_bands_cover_to_within_three_standard_errors(name, n, n_seeds):
    shares = []
    for rng in map(np.random.default_rng, range(n_seeds)):
        X, new = rng.uniform(size=(n, 2)), rng.uniform(size=(20_000 // n_seeds, 2))
        model = girp.fit_distribution(X, RESPONSES[name](X, rng), index=True, n_bags=5)
        shares.append(shares_within(model, new, RESPONSES[name](new, rng)))
    claimed = np.array([0.9, 0.99])
    assert np.all(np.abs(np.mean(shares, axis=0) - claimed) < 3 * np.sqrt(claimed * (1 - claimed) / 1500))


def test_bands_are_as_narrow_as_the_noise_under_a_steep_trend(rng):
    X = rng.uniform(size=(2000, 2))
    quantiles = girp.fit_distribution(X, RESPONSES["steep"](X, rng), index=True).quantile(X, [0.05, 0.95])
    assert np.diff(quantiles).mean() == pytest.approx(2 * 1.645, rel=0.1)


def test_the_spread_follows_a_free_column(rng):
    frame = pd.DataFrame({"x": rng.uniform(size=4000), "site": rng.choice(["calm", "wild"], 4000)})
    y = 3 * frame.x + np.where(frame.site == "wild", 2, 0.2) * rng.normal(size=4000)
    model = girp.fit_distribution(frame, y, monotonic_cst={"x": 1}, index=True)
    widths = np.diff(model.quantile({"x": [0.5, 0.5], "site": ["calm", "wild"]}, [0.1, 0.9]))[:, 0]
    assert_allclose(widths, 2 * 1.2816 * np.array([0.2, 2]), rtol=0.15)
    x = np.sort(rng.uniform(-0.1, 1.1, 3000))
    for site in ("calm", "wild", "new", None):
        assert np.all(np.diff(model.quantile({"x": x, "site": [site] * 3000}, [0, 0.01, 0.3, 1]), axis=0) >= 0)


def test_bands_hold_for_new_groups(rng):
    def customers(count, n_each):
        who = np.repeat(np.arange(count), n_each)
        X = rng.uniform(size=(count, 3))[who]
        return X, 2 * X[:, 0] + rng.normal(size=count)[who] + rng.normal(0, 0.3, len(who)), who

    (X, y, who), (new, new_y, _) = customers(200, 10), customers(3000, 1)
    model = girp.fit_distribution(X, y, monotonic_cst=[1, 0, 0], index=True, groups=who, n_bags=5)
    assert shares_within(model, new, new_y)[0] == pytest.approx(0.9, abs=0.05)


def test_classes_are_calibrated_and_none_is_impossible(rng):
    X = rng.normal(size=(4000, 2))
    grades = pd.cut(3 * X[:, 0] + rng.logistic(size=4000), [-np.inf, -2, 0, 0.1, np.inf], labels=list("ABCD"))
    model = girp.fit_distribution(X[:3000], grades[:3000], index=True)
    assert np.diff(model.cdf(np.r_[X, 9 * X]), prepend=0).min() > 0
    assert kstest(model.pit(X[3000:], grades[3000:]), "uniform").pvalue > 0.01
    assert model.predict([[-3, 0], [3, 0]]).tolist() == ["A", "D"]


@pytest.mark.parametrize("n_bags", [1, 3])
def test_only_the_seed_decides_the_result(rng, data, n_bags):
    def quantiles(rows, **options):
        model = girp.fit_distribution(X[rows], y[rows], monotonic_cst=[1, 0, 0], index=True, n_bags=n_bags, **options)
        return model.quantile(X, [0.1, 0.5])

    X, y = data
    expected = quantiles(slice(None), n_jobs=1)
    assert_array_equal(quantiles(rng.permutation(300), n_jobs=2), expected)
    assert not np.array_equal(quantiles(slice(None), random_state=1), expected)


@pytest.mark.parametrize("n", [2, 3, 5, 9])
@pytest.mark.parametrize("scale", [1e-150, 1, 1e140])
def test_tiny_tables_of_any_scale(rng, n, scale):
    X, y = rng.uniform(size=(n, 2)), scale * rng.normal(size=n)
    low, high = girp.fit_distribution(X, y, monotonic_cst=[1, 0], index=True).quantile(X, [0.01, 0.99]).T
    assert np.all((-1e3 * scale < low) & (low < high) & (high < 1e3 * scale))


def test_a_pile_at_either_end_stays_with_the_rows_that_have_it(rng):
    x = rng.uniform(size=400)
    model = girp.fit_distribution(x, np.clip(100 * x + rng.normal(size=400), 30, 80), index=True)
    assert_allclose(model.quantile([0.1, 0.55, 0.95], [0.02, 0.98]), [[30, 30], [53, 57], [80, 80]], atol=1)
    assert_array_equal(model.quantile([0.1, 0.95], [0.1, 0.9]), [[30, 30], [80, 80]])
    assert model.cdf([0.1], [30]) > 0.95
    assert model.cdf([0.95], [79.999]) < 0.05


def test_counts_have_whole_quantiles_and_the_chances_of_small_ones_are_right(rng):
    x, new = rng.uniform(size=3000), np.linspace(0, 0.3, 50)
    model = girp.fit_distribution(x, rng.poisson(np.exp(5 * x - 1)), index=True)
    assert_array_equal(model.quantile(x, [0.1, 0.7]) % 1, 0)
    expected = poisson.cdf([0, 1, 2], np.exp(5 * new - 1)[:, None])
    assert_allclose(model.cdf(new, [0, 1, 2]).mean(axis=0), expected.mean(axis=0), atol=0.04)
    assert_allclose(model.predict(new), (1 - model.cdf(new, np.arange(200))).sum(axis=1))


def test_a_missing_value_widens_the_band(rng):
    X = rng.uniform(size=(6000, 2))
    y, is_missing = 10 * X.sum(axis=1) + rng.normal(0, 0.5, 6000), rng.uniform(size=6000) < 0.1
    X[is_missing, 0] = np.nan
    model = girp.fit_distribution(X[:3000], y[:3000], index=True)
    for rows in (is_missing[3000:], ~is_missing[3000:]):
        assert shares_within(model, X[3000:][rows], y[3000:][rows])[0] > 0.85


def test_classes_hold_for_new_groups(rng):
    def customers(count, n_each):
        who = np.repeat(np.arange(count), n_each)
        x = rng.uniform(size=count)[who]
        return x, pd.cut(5 * x + rng.normal(size=count)[who], [-np.inf, 1, 2, 3, 4, np.inf]), who

    shares = []
    for x, y, who in (customers(30, 20) for _ in range(8)):
        shares.append(shares_within(girp.fit_distribution(x, y, index=True, groups=who), *customers(1000, 1)[:2]))
    claimed = np.array([0.9, 0.99])
    assert np.all(np.abs(np.mean(shares, axis=0) - claimed) < 3 * np.sqrt(claimed * (1 - claimed) / (8 * 30)))
