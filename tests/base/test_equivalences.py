"""The same evidence gives the same result, in whatever form and through whichever entry point it comes."""

import re
import warnings

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(3)


def cells_of(design, rng):
    """Return distinct cells, their codes, and a true chance for each."""
    if design == "grid":
        cells = pd.DataFrame(np.indices((4, 5)).reshape(2, -1).T, columns=["a", "b"])
        return cells, [1, 1], expit(-2 + 0.5 * cells.a + 0.4 * cells.b).to_numpy()
    if design == "doses":
        return pd.DataFrame({"dose": np.arange(70) / 20}), [0], 0.2 + 0.6 * (np.arange(70) % 7 == 3)
    return pd.DataFrame({"store": [f"s{k:02}" for k in range(70)]}), [0], expit(rng.normal(size=70))


def forms(cells, truth, rng):
    """Return the same outcomes as rows, as a frequency table and as shares: each is X, y and the weights."""
    trials = rng.integers(30, 60, len(cells))
    events = rng.binomial(trials, truth).clip(1, trials - 1)
    both, outcomes, counts = pd.concat([cells] * 2), np.repeat([1.0, 0.0], len(cells)), np.r_[events, trials - events]
    rows = np.repeat(np.arange(len(counts)), counts)
    return (both.iloc[rows], outcomes[rows], None), (both, outcomes, counts), (cells, events / trials, trials)


def ensemble(X, y, weights, codes, at, loss="bernoulli", **options):
    return girp.fit_ensemble(X, y, loss, sample_weight=weights, monotonic_cst=codes, n_bags=3, **options).predict(at)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", ["grid", "doses", "labels"])
def test_rows_counts_and_shares_give_one_ensemble(design, seed):
    cells, codes, truth = cells_of(design, rng := np.random.default_rng(seed))
    rows, *others = (ensemble(*form, codes, cells) for form in forms(cells, truth, rng))
    assert_allclose(others, [rows, rows], atol=1e-6)
    assert np.std(rows - truth) < 0.5 * truth.std()


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_counts_and_shares_give_the_same_directions_floors_limits_and_test(seed):
    cells, _, truth = cells_of("grid", rng := np.random.default_rng(seed))
    cells["b"] *= -1
    found = []
    for X, y, weights in forms(cells, truth, rng):
        path = girp.fit(X, y, "bernoulli", sample_weight=weights, monotonic_cst="auto")
        options = {"sample_weight": weights, "monotonic_cst": [1, -1]}
        floor = girp.GIRPRegressorCV("bernoulli", monotonic_cst=[1, -1], cv=2).fit(X, y, weights)._prediction_range
        test = girp.trend_test(X, y, "bernoulli", n_permutations=99, **options)
        found.append(np.r_[path.monotonic_cst, *path.interval(cells), floor, test.statistic, test.pvalue])
    assert_allclose(found[1:], [found[0]] * 2, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_trials", [3, 40])
def test_rows_and_counts_give_one_distribution(n_trials, seed):
    cells, codes, truth = cells_of("grid", rng := np.random.default_rng(seed))
    rows = cells.loc[cells.index.repeat(100)].assign(y=rng.binomial(n_trials, truth.repeat(100)))
    counts = rows.value_counts().reset_index()
    by_rows, by_counts = (
        girp.fit_distribution(table[["a", "b"]], table.y, sample_weight=weights, monotonic_cst=codes, index=True)
        for table, weights in ((rows, None), (counts, counts["count"]))
    )
    assert_allclose(by_counts.cdf(cells), by_rows.cdf(cells), atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", ["grid", "doses", "labels"])
def test_one_more_row_or_a_rounded_share_changes_little(design, seed):
    cells, codes, truth = cells_of(design, rng := np.random.default_rng(seed))
    _, (X, y, counts), (_, shares, trials) = forms(cells, truth, rng)
    before = ensemble(X, y, counts, codes, cells)
    for form in [
        (pd.concat([X, X[:1]]), np.r_[y, y[0]], np.r_[counts, 1]),
        (cells, (100 * shares).round(1) / 100, trials),
        (cells, shares.astype(np.float32), trials + np.eye(len(cells))[0]),
    ]:
        assert np.std(ensemble(*form, codes, cells) - before) < 0.2 * before.std()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", ["grid", "doses", "labels"])
def test_spells_rates_and_counts_with_an_offset_are_as_good(design, seed):
    cells, codes, truth = cells_of(design, rng := np.random.default_rng(seed))
    cell, spells = np.arange(len(cells)).repeat(100), rng.uniform(0.2, 2, 100 * len(cells))
    events = rng.poisson(spells * truth[cell])
    exposures, totals = np.bincount(cell, spells), np.bincount(cell, events)
    by_offset = girp.fit_ensemble(cells, totals, "poisson", offset=np.log(exposures), monotonic_cst=codes)
    for rates in (
        ensemble(cells.iloc[cell], events / spells, spells, codes, cells, "poisson"),
        ensemble(cells, totals / exposures, exposures, codes, cells, "poisson"),
        by_offset.predict(cells, offset=0),
    ):
        assert np.std(rates - truth) < 1.2 * np.std(totals / exposures - truth)
        assert rates @ exposures == pytest.approx(events.sum(), rel=1e-6)


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson", "gamma", girp.Tweedie(1.5), "bernoulli"], ids=str)
@pytest.mark.parametrize("options", [{}, {"monotonic_cst": "auto", "bounds": (0.3, 0.6)}])
def test_an_offset_of_zero_is_no_offset(rng, loss, options):
    X, weights = rng.uniform(size=(300, 2)), rng.integers(1, 9, 300)
    y = expit(X[:, 0] * 3 - 2 + rng.normal(size=300))
    plain, with_zero, with_slight = (
        girp.fit_ensemble(X, y, loss, sample_weight=weights, offset=offset, **options) for offset in (None, 0, 1e-12)
    )
    assert_allclose(with_zero.predict(X, offset=0), plain.predict(X), rtol=1e-14)
    assert_allclose(with_slight.predict(X, offset=0), plain.predict(X), atol=0.01)
    assert_array_equal(with_zero.terms()["weight"], plain.terms()["weight"])


@pytest.mark.parametrize(("loss", "same"), [("poisson", girp.Tweedie(1)), ("poisson", None), ("bernoulli", None)])
def test_another_name_or_a_fine_grid_changes_nothing(loss, same):
    X, rates, weights = np.c_[[0, 1, 2, 3]], np.array([0.0, 0.002, 0.003, 0.01]), np.full(4, 1000)
    losses = loss, same or girp.OnGrid(loss, 1e-9)
    assert_allclose(*(ensemble(X, rates, weights, 1, X, own) for own in losses), atol=1e-8)
    assert len({girp.trend_test(X, rates, own, sample_weight=weights, n_permutations=99).pvalue for own in losses}) == 1
    if same:
        assert_array_equal(*(girp.fit(X, rates, own, sample_weight=weights).interval(X) for own in losses))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_rows", [30, 300])
def test_a_repeated_table_is_no_more_evidence(n_rows, seed):
    X = (rng := np.random.default_rng(seed)).uniform(size=(n_rows, 3))
    y, again = X[:, 0] + rng.normal(0, 0.3, n_rows), np.tile(np.arange(n_rows), 4)
    assert_array_equal(ensemble(X[again], y[again], None, 0, X, "squared"), ensemble(X, y, None, 0, X, "squared"))
    for loss in ("squared", "absolute"):
        assert_allclose(girp.fit(X[again], y[again], loss).interval(X), girp.fit(X, y, loss).interval(X))
    once, repeated = (girp.fit_distribution(X[rows], y[rows], index=True) for rows in (slice(None), again))
    assert_allclose(repeated.quantile(X, [0.01, 0.5, 0.99]), once.quantile(X, [0.01, 0.5, 0.99]), atol=1e-6)


def random_table(rng):
    n_rows, kinds = rng.choice([1, 2, 3, 7, 40, 150]), rng.integers(5, size=rng.integers(1, 4))
    draws = [
        lambda: rng.normal(size=n_rows),
        lambda: rng.integers(3, size=n_rows),
        lambda: np.zeros(n_rows),
        lambda: np.where(rng.random(n_rows) < 0.5, np.nan, rng.integers(9, size=n_rows)),
        lambda: rng.choice(["a", "b", "c"], n_rows),
    ]
    codes = [0 if kind == 4 else int(rng.integers(-1, 2)) for kind in kinds]
    return pd.DataFrame({f"x{k}": draws[kind]() for k, kind in enumerate(kinds)}), codes


def random_options(rng, n_rows):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    y = pick(
        np.zeros(n_rows), np.ones(n_rows), rng.integers(2, size=n_rows), rng.random(n_rows), rng.random(n_rows) ** 40
    )
    loss = pick("squared", "poisson", "bernoulli", "gamma", "huber", "absolute", girp.Tweedie(1.5), girp.Tweedie(1))
    weights = pick(None, rng.integers(0, 30, n_rows), rng.random(n_rows), 10.0 ** rng.uniform(-200, 200, n_rows))
    return {
        "y": y,
        "loss": pick(loss, loss, girp.OnGrid(loss, 0.125)),
        "sample_weight": weights,
        "weight_type": pick("auto", "auto", "frequency", "relative"),
        "groups": pick(None, None, rng.integers(4, size=n_rows)),
        "offset": pick(None, None, 0, rng.normal(size=n_rows), rng.normal(0, 60, n_rows)),
        "bounds": pick(None, None, (0.25, 0.5), (0.5, 0.5)),
        "interaction_cst": pick(None, "no_interactions", "pairwise"),
    }


def results(X, codes, options):
    """Yield a call of each entry point, which returns its numbers."""
    y, loss, weights, offset = options["y"], options["loss"], options["sample_weight"], options["offset"]
    shared = {"sample_weight": weights, "weight_type": options["weight_type"], "monotonic_cst": codes}

    def of_ensemble():
        model = girp.fit_ensemble(X, **options, monotonic_cst=codes, n_bags=1)
        return np.c_[model.predict(X, offset=offset), model.oob_prediction, model.contributions(X)]

    yield of_ensemble
    yield lambda: girp.fit_distribution(X, y, index=True, groups=options["groups"], n_bags=2, **shared).cdf(X)
    yield lambda: girp.trend_test(X, y, loss, n_permutations=3, **shared).pvalue


@pytest.mark.parametrize("seed", range(120))
def test_no_combination_of_options_gives_a_panic_or_nan(seed):
    X, codes = random_table(rng := np.random.default_rng(seed))
    for result in results(X, "auto" if seed % 5 == 0 else codes, random_options(rng, len(X))):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                found, refusal = result(), None
            except ValueError as error:
                found, refusal = 0, str(error)
        # A refusal starts with an argument's name, or with a formula of the loss. The core's own do not.
        assert refusal is None or re.match("X |y |sample_|weight_|groups|offset|monotonic|the values", refusal), refusal
        assert np.isfinite(found).all()
