"""What rows, weights and offsets mean, to every model that judges their evidence."""

import functools
import pickle
import warnings
from pathlib import Path

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit


@pytest.mark.parametrize("weight_type", ["auto", "frequency"])
@pytest.mark.parametrize(("n_rows", "n_levels"), [(9000, 2), (3000, 6)])
def test_rows_counts_and_shares_give_one_model(rng, weight_type, n_rows, n_levels):
    rows = pd.DataFrame(rng.integers(n_levels, size=(n_rows, 2)), columns=["a", "b"])
    rows["y"] = 1.0 * (rng.uniform(size=n_rows) < expit(4 * rows.a * rows.b / (n_levels - 1) ** 2 - 2))
    counts, shares = rows.value_counts().reset_index(), rows.groupby(["a", "b"]).y.agg(y="mean", count="size")
    cells, expected = shares.reset_index()[["a", "b"]], girp.fit_ensemble(rows[["a", "b"]], rows.y, "bernoulli")
    for table in (counts, shares.reset_index()):
        options = {"sample_weight": table["count"], "weight_type": weight_type}
        model = girp.fit_ensemble(table[["a", "b"]], table.y, "bernoulli", **options)
        assert_allclose(model.predict(cells), expected.predict(cells), atol=1e-6)
    truth = expit(4 * cells.a * cells.b / (n_levels - 1) ** 2 - 2)
    assert np.std(expected.predict(cells) - truth) < np.sqrt(0.25 * len(cells) / n_rows)


@pytest.mark.parametrize("loss", ["bernoulli", "poisson"])
@pytest.mark.parametrize("estimator", [girp.GIRPEnsembleRegressor, girp.GIRPRegressorCV])
def test_small_rates_from_many_trials_are_kept(estimator, loss):
    X, events = np.arange(10.0)[:, None], np.array([0, 9, 30, 80, 150, 400, 900, 1500, 4000, 9000])
    rates = estimator(loss).fit(X, events / 1e6, sample_weight=np.full(10, 1e6)).predict(X)
    assert 0 < rates[0] < 30e-6
    assert_allclose(rates[3:] * 1e6, events[3:], rtol=0.25)


def test_a_floor_is_below_one_count():
    X = np.arange(50.0)[:, None]
    assert 0 < girp.GIRPRegressorCV("poisson").fit(X, 5000 * (X[:, 0] > 35)).predict([[0]])[0] < 1


def test_survey_weights_are_not_evidence(rng):
    X, y, weights = rng.uniform(size=(400, 3)), rng.uniform(size=400) < 0.4, rng.integers(800, 3000, 400)
    given, scaled = (
        girp.fit_ensemble(X, y, "bernoulli", sample_weight=weights * scale, monotonic_cst=0).predict(X)
        for scale in (1, 2.0**-20)
    )
    assert_allclose(given, scaled)
    assert given.std() < 0.04


def test_relative_weights_can_be_asked_for():
    """As four rows, these shares say little. As 40,000 trials they are nearly exact."""
    X, shares, trials = [0, 1, 2, 3], np.array([0.001, 0.002, 0.003, 0.01]), np.full(4, 10_000)
    fits = {
        weight_type: girp.GIRPEnsembleRegressor("bernoulli", weight_type=weight_type)
        .fit(np.c_[X], shares, sample_weight=trials)
        .predict(np.c_[X])
        for weight_type in ("frequency", "relative")
    }
    assert_allclose(fits["frequency"], shares, atol=0.001)
    assert_allclose(fits["relative"], girp.fit_ensemble(X, shares, "bernoulli").predict(X))


def test_a_distribution_reads_a_frequency_table(rng):
    rows = pd.DataFrame(rng.integers(2, size=(5000, 2)), columns=["a", "b"])
    rows["y"] = rng.binomial(3, 0.1 + 0.7 * rows.a * rows.b)
    counts = rows.value_counts().reset_index()
    model = girp.fit_distribution(counts[["a", "b"]], counts.y, sample_weight=counts["count"], index=True)
    assert_allclose(model.cdf([[0, 0], [0, 1], [1, 1]], [0])[:, 0], [0.9**3, 0.9**3, 0.2**3], atol=0.03)


@pytest.mark.parametrize("fit", [girp.fit_ensemble, girp.fit_distribution])
def test_an_unknown_weight_type(fit):
    with pytest.raises(ValueError, match="weight_type must be"):
        fit([0, 1], [0, 1], weight_type="counts")


@pytest.mark.parametrize("loss", ["squared", "bernoulli"])
def test_round_counts_of_many_labels_are_evidence(rng, loss):
    X, means = {"label": np.arange(80).astype(str)}, rng.choice([0.3, 0.4, 0.5], 80)
    model = girp.fit_ensemble(X, means, loss, sample_weight=np.full(80, 1000), weight_type="frequency", monotonic_cst=0)
    assert_allclose(model.predict(X), means, atol=0.02)


def test_rounded_shares_are_still_shares():
    X, shares = [0, 1, 2, 3], [0.001, 0.002, 0.003, 0.01]
    model = girp.fit_ensemble(X, shares, "bernoulli", sample_weight=[10_001, 9990, 10_020, 10_500])
    assert_allclose(model.predict(X), shares, atol=0.001)


def test_whole_rates_in_a_short_table_raise_the_question():
    X, rates, exposures = [0, 1, 2, 3], [1, 2, 3, 10], np.full(4, 1e4)
    with pytest.warns(UserWarning, match='weight_type="frequency"'):
        girp.fit_ensemble(X, rates, "poisson", sample_weight=exposures)
    model = girp.fit_ensemble(X, rates, "poisson", sample_weight=exposures, weight_type="frequency")
    assert_allclose(model.predict(X), rates, rtol=0.05)


def test_the_reading_is_recorded_and_saved(data):
    X, y = data
    for options, expected in [
        ({}, "frequency"),
        ({"sample_weight": np.arange(300) + 1}, "relative"),
        ({"sample_weight": 3, "weight_type": "frequency"}, "frequency"),
        ({"weight_type": "relative"}, "relative"),
    ]:
        assert pickle.loads(pickle.dumps(girp.fit_ensemble(X, y, n_bags=1, **options))).weight_type == expected
    assert girp.load(Path(__file__).parents[1] / "saved" / "version-3" / "ensemble.girp").weight_type is None


@pytest.mark.parametrize(
    "fit",
    [girp.fit_ensemble, functools.partial(girp.fit_distribution, index=True), girp.trend_test],
    ids=["ensemble", "distribution", "test"],
)
def test_a_doubt_raises_one_warning_and_a_declaration_none(rng, fit):
    X, y, weights = rng.integers(10, size=40), rng.integers(2, size=40), rng.integers(5, 15, 40)
    with pytest.warns(UserWarning, match='read as the counts.*weight_type="relative"') as warned:
        fit(X, y, sample_weight=weights, monotonic_cst=1)
    assert sum("weight_type" in str(warning.message) for warning in warned) == 1
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*weight_type")
        fit(X, y, sample_weight=weights, weight_type="relative")


def test_survey_weights_on_measurements_in_few_labels_stay_relative(rng):
    X, y = {"region": rng.integers(50, size=600).astype(str)}, rng.normal(size=600)
    model = girp.fit_ensemble(X, y, sample_weight=rng.integers(500, 1500, 600), monotonic_cst=0)
    assert model.weight_type == "relative"
    assert model.predict(X).std() < 0.1


def test_shares_that_scatter_among_measurements_do_not_leak(rng):
    x = rng.uniform(size=200)
    shares = rng.binomial(100, rng.beta(3, 3, 200)) / 100
    assert girp.fit_ensemble(x, shares, "bernoulli", sample_weight=100, monotonic_cst=0).predict(x).std() < 0.03


def test_a_price_is_learned_from_its_label_and_doubted_beside_a_number(rng):
    prices, product = rng.lognormal(3, 0.5, 65), rng.integers(65, size=1950)
    X, y = {"product": product.astype(str)}, prices[product]
    assert np.std(girp.fit_ensemble(X, y, monotonic_cst=0).predict(X) - y) < 0.1 * y.std()
    with pytest.warns(UserWarning, match="each distinct row was read as one observation"):
        girp.fit_ensemble(product, y, monotonic_cst=0)
    declared = girp.fit_ensemble(product, y, monotonic_cst=0, weight_type="frequency")
    assert np.std(declared.predict(product) - y) < 0.1 * y.std()


def test_a_pile_need_not_lie_at_an_end(rng):
    X = rng.normal(size=(2000, 3)) * (rng.uniform(size=(2000, 1)) < 0.7)
    y = np.where(X[:, 0] == 0, 5, X[:, 0] + rng.normal(0, 0.3, 2000))
    assert girp.fit_ensemble(X, y, monotonic_cst=0).predict([[0, 0, 0], [-1, 1, 1]]) == pytest.approx([5, -1], abs=0.3)


def test_counts_without_an_event_can_have_an_offset(rng):
    X, offset = rng.integers(4, size=(200, 2)), np.log(rng.uniform(0.1, 1, 200))
    expected = girp.fit_ensemble(X, np.zeros(200), "poisson", offset=offset).predict(X, offset=offset).sum()
    assert expected == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("loss", ["squared", "poisson", "bernoulli"])
def test_directions_and_terms_see_past_an_offset(rng, loss):
    x = rng.uniform(size=4000)
    predictor, offset = 2 * x - 1, 4 * x - 1
    y = {"squared": rng.normal(predictor), "poisson": rng.poisson(np.exp(predictor))}.get(loss)
    y = rng.binomial(1, expit(predictor)) if y is None else y
    model = girp.fit_ensemble(x, y, loss, offset=offset, monotonic_cst="auto", bounds=(0, 50), n_bags=2)
    assert model.monotonic_cst.tolist() == [-1]
    assert model.terms()["weight"].sum() == pytest.approx(4000)


@pytest.mark.parametrize("weights", [lambda rng: rng.integers(1, 6, 300), lambda rng: np.full(300, 2)])
def test_a_poll_whose_rows_meet_by_chance_is_no_frequency_table(rng, weights):
    X, y = rng.integers(0, [50, 5, 4], (300, 3)), rng.integers(11, size=300)
    assert girp.fit_ensemble(X, y, sample_weight=weights(rng), n_bags=2).weight_type == "relative"


@pytest.mark.parametrize("by_groups", [False, True])
def test_a_noisy_series_is_not_memorised(rng, by_groups):
    """Either its events are no whole numbers, or its groups say that each day's noise is its own."""
    days, weights = np.arange(200), rng.uniform(0.5, 1.5, 200)
    amounts = rng.gamma(2, 200 + 3 * days)
    y, groups = (np.round(amounts * weights) / weights, days) if by_groups else (amounts, None)
    model = girp.fit_ensemble(days, y, "poisson", sample_weight=weights, groups=groups, monotonic_cst=0)
    # A constant is 350 off, and the amounts themselves 750.
    assert np.std(model.predict(days) - 6 * days) < 250


def test_counts_over_equal_exposures_are_evidence():
    x, counts, offset = np.arange(4), [10, 20, 30, 100], np.log(1e4)
    assert_allclose(girp.fit_ensemble(x, counts, "poisson", offset=offset).predict(x, offset=offset), counts, rtol=0.25)


def test_shares_at_many_uneven_doses_raise_the_question(rng):
    with pytest.warns(UserWarning, match='weight_type="frequency"'):
        girp.fit_ensemble(np.geomspace(1, 1e3, 60), rng.binomial(1000, 0.1, 60) / 1000, "bernoulli", sample_weight=1000)


def test_replicates_of_a_rare_event_all_count_in_the_limits():
    low, high = girp.fit(np.arange(100).repeat(20), np.arange(2000) % 250 == 0).interval([56])
    assert -0.01 < low[0] < 0.004 < high[0] < 0.02
