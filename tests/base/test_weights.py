"""What a weight means, to every model that cares about its scale."""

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
