"""Offsets, limits on interactions, and reading an ensemble."""

import io
import itertools
import math
import pickle
from pathlib import Path

import girp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from problems import PythonHuber
from scipy.special import expit, logit
from sklearn.model_selection import cross_val_score

CODES = {"power": 1, "age": -1, "size": 1}
# For each loss: its link, and how to draw responses from a predictor.
FAMILIES = {
    girp.Squared(): (lambda t: t, lambda p, rng: rng.normal(p, 0.5)),
    girp.Quantile(0.5): (lambda t: t, lambda p, rng: rng.normal(p, 0.5)),
    girp.Poisson(): (np.log, lambda p, rng: rng.poisson(np.exp(p))),
    girp.Gamma(): (np.log, lambda p, rng: rng.gamma(4, np.exp(p) / 4)),
    girp.Tweedie(1.5): (np.log, lambda p, rng: rng.gamma(rng.poisson(2 * np.exp(p / 2)), np.exp(p / 2) / 2)),
    girp.Bernoulli(): (logit, lambda p, rng: rng.binomial(1, expit(p))),
}


def policies(rng, n):
    frame = pd.DataFrame(
        {
            "power": rng.uniform(size=n),
            "age": rng.integers(18, 80, n),
            "size": pd.Categorical.from_codes(rng.integers(3, size=n), ["s", "m", "l"], ordered=True),
            "town": rng.choice(list("xyz"), n),
            "hour": rng.integers(12, size=n),
            "day": pd.Timestamp("2026-01-01") + pd.to_timedelta(rng.integers(300, size=n), "D"),
            "same": 1.0,
        }
    )
    signal = (frame.power > 0.4) * (1 + (frame.town == "x")) - frame.age / 60 + (frame.hour % 3 == 0) / 2
    return frame.assign(power=frame.power.mask(rng.uniform(size=n) < 0.05)), signal.to_numpy()


def reloaded(model):
    file = io.BytesIO()
    model.save(file)
    return girp.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("loss", FAMILIES, ids=repr)
def test_an_offset_is_a_known_term(rng, loss):
    (link, draw), x = FAMILIES[loss], rng.uniform(size=4000)
    offset = 2 * x - 2 + rng.normal(0, 0.7, 4000)
    y = draw(x + offset, rng)
    model = girp.fit_ensemble(x, y, loss, offset=offset, n_bags=5)
    own, fits = model.predict(x, offset=0), model.predict(x, offset=offset)
    assert np.sqrt(np.mean((link(own) - x) ** 2)) < 0.1
    assert_allclose(link(fits), link(own) + offset, atol=1e-9)
    assert_allclose(model.contributions(x).sum(axis=1), link(own), atol=1e-6)
    assert np.std(link(model.oob_prediction) - link(fits)) < 0.1
    assert_array_equal(reloaded(model).predict(x, offset=offset), fits)
    if not isinstance(loss, girp.Gamma | girp.Quantile):
        assert fits.sum() == pytest.approx(y.sum(), rel=1e-6)


@pytest.mark.parametrize("loss", ["squared", "poisson", "bernoulli"])
def test_an_offset_that_explains_everything_leaves_a_constant(rng, loss):
    offset = rng.normal(size=500)
    y = rng.binomial(1, expit(offset - 1))
    fits = girp.fit_ensemble(np.zeros(500), y, loss, offset=offset).predict(np.zeros(500), offset=offset)
    assert fits.sum() == pytest.approx(y.sum())
    assert np.all(np.diff(fits[np.argsort(offset)]) > 0)


def test_counts_with_an_offset_fit_like_rates_with_exposures():
    ages, claims, years = np.arange(6), np.array([3, 9, 30, 70, 400, 900]), np.array([900, 800, 1200, 700, 1500, 1100])
    by_rates = girp.fit_ensemble(ages, claims / years, "poisson", sample_weight=years).predict(ages)
    by_counts = girp.fit_ensemble(ages, claims, "poisson", offset=np.log(years)).predict(ages, offset=0)
    assert_allclose(by_counts, by_rates, rtol=0.02)


def test_bounds_and_a_grid_apply_after_the_offset(data):
    X, y = data
    model = girp.fit_ensemble(X, y + 10, girp.OnGrid("squared", 0.5), offset=10, bounds=(11, 12))
    assert set(model.predict(X, offset=10)) == {11, 11.5, 12}


@pytest.mark.parametrize("cls", [girp.GIRPEnsembleRegressor, girp.GIRPEnsembleClassifier])
def test_an_offset_is_routed(rng, cls):
    X, offset = rng.uniform(size=(300, 1)), rng.normal(0, 5, 300)
    y = rng.binomial(1, expit(offset)) if "Class" in cls.__name__ else offset + X[:, 0]
    with sklearn.config_context(enable_metadata_routing=True):
        model = cls().set_fit_request(offset="known").set_score_request(offset="known")
        assert cross_val_score(model, X, y, cv=2, params={"known": offset}).min() > 0.8


def test_bad_offsets_and_constraints(data):
    X, y = data
    for options, message in [
        ({"offset": np.ones(5)}, "offset has 5 rows"),
        ({"offset": np.inf}, "offset has infinity"),
        ({"offset": np.nan}, "offset has a missing value"),
        ({"offset": 0, "loss": PythonHuber(1)}, "offset needs a natural link"),
        ({"interaction_cst": [[0, "z"]]}, "interaction_cst has 'z'"),
        ({"interaction_cst": "none"}, "interaction_cst must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            girp.fit_ensemble(X, y, **options)
    with pytest.raises(ValueError, match=r"offset is too large .*logarithm"):
        girp.fit_ensemble(X, y > 1, "poisson", offset=5000)
    with pytest.raises(TypeError, match="interaction_cst must be a list of sets"):
        girp.fit_ensemble(X, y, interaction_cst=[0, 1])
    with pytest.raises(ValueError, match="offset is required"):
        girp.fit_ensemble(X, y, offset=1).predict(X)
    with pytest.raises(ValueError, match="offset must be None"):
        girp.fit_ensemble(X, y).predict(X, offset=1)


@pytest.mark.parametrize(
    ("limit", "allowed"),
    [
        ("no_interactions", []),
        ("pairwise", [(0, 1), (0, 2), (1, 2)]),
        ([{0, 1}], [(0, 1)]),
        ([[0], [0, 2]], [(0, 2)]),
        (None, [(0, 1), (0, 2), (1, 2), (0, 1, 2)]),
    ],
)
def test_only_the_interactions_that_are_allowed_appear(rng, limit, allowed):
    X = rng.uniform(size=(2000, 3))
    model = girp.fit_ensemble(
        X, rng.poisson(30 * np.exp(3 * X.prod(axis=1))), "poisson", interaction_cst=limit, n_bags=2
    )
    corners = np.log(model.predict(list(itertools.product([0.02, 0.98], repeat=3)))).reshape(2, 2, 2)
    for columns in [(0, 1), (0, 2), (1, 2), (0, 1, 2)]:
        differences = corners
        for column in columns:
            differences = np.diff(differences, axis=column)
        assert (np.abs(differences).max() > 1e-6) == (columns in allowed)


@pytest.mark.parametrize("loss", FAMILIES, ids=repr)
def test_without_interactions_the_terms_are_the_whole_model(rng, loss):
    (link, draw), (frame, signal), (new, _) = FAMILIES[loss], policies(rng, 3000), policies(rng, 200)
    y = draw(signal, rng)
    model = reloaded(
        girp.fit_ensemble(frame, y, loss, monotonic_cst=CODES, interaction_cst="no_interactions", n_bags=3)
    )
    new["hour"] += rng.choice([0, 0.3, 50], 200)
    table, parts = pd.DataFrame(model.terms()), model.contributions(new)
    assert_allclose(parts.sum(axis=1), link(model.predict(new)), atol=1e-6)
    for name, found in zip(frame, parts.T, strict=False):
        rows, missing = table[table.column == name][:-1], table[table.column == name].iloc[-1]
        assert pd.isna(missing[["label", "value"]]).all()
        assert rows.weight.sum() + missing.weight == pytest.approx(3000)
        if name in ("size", "town"):
            expected = new[name].map(rows.set_index("label").effect).astype(float)
        else:
            x = (new.day - pd.Timestamp(0)).dt.total_seconds() if name == "day" else new[name]
            expected = np.where(x.isna(), missing.effect, np.interp(x, rows.value, rows.effect))
        assert_allclose(found, expected, atol=1e-6)
    assert table.label[table.column == "size"].tolist()[:3] == ["s", "m", "l"]
    assert pd.Timestamp("2026") <= table.label[table.column == "day"].iloc[0] < pd.Timestamp("2026-01-09")
    assert model.contributions(new.assign(town="new"))[0, 3] == pytest.approx(0, abs=1e-9)
    if not isinstance(loss, girp.Gamma | girp.Quantile):
        assert model.predict(frame).sum() == pytest.approx(y.sum(), rel=1e-5)


def test_contributions_are_shapley_values_by_brute_force(rng):
    cells = np.array(list(itertools.product(range(3), repeat=4)), float)
    X = np.tile(cells, (20, 1))
    y = X[:, 0] * X[:, 1] * (X[:, 2] == 1) + X[:, 3] + rng.normal(0, 0.3, len(X))
    model = girp.fit_ensemble(X, y, monotonic_cst=[1, 1, 0, 0], interaction_cst=[range(4)], n_bags=2)
    fits = model.predict(cells).reshape(3, 3, 3, 3)
    expected = np.zeros((4, 3, 3, 3, 3))
    for order in itertools.permutations(range(4)):
        for place, column in enumerate(order):
            expected[column] += fits.mean(order[place + 1 :], keepdims=True) - fits.mean(order[place:], keepdims=True)
    expected = expected.reshape(4, -1).T / math.factorial(4)
    assert_allclose(model.contributions(cells), np.c_[expected, np.full(81, fits.mean())], atol=1e-6)
    assert_allclose(model.importances, np.abs(expected).sum(axis=0) / np.abs(expected).sum(), atol=0.015)
    assert_allclose(model.terms()["effect"][:3], fits.mean(axis=(1, 2, 3)) - fits.mean(), atol=1e-6)


@pytest.mark.parametrize("bounds", [None, (3, 9)])
def test_contributions_add_up_under_a_bend_and_bounds(rng, bounds):
    X = rng.uniform(size=(3000, 4))
    model = girp.fit_ensemble(X, rng.normal(np.exp(X.sum(axis=1)), 0.3), bounds=bounds, n_bags=3)
    X[::9, 1] = np.nan
    parts = model.contributions(X)
    assert_allclose(parts.sum(axis=1), model.predict(X), atol=1e-6)
    assert np.ptp(parts[:, -1]) == 0
    assert_array_equal(pickle.loads(pickle.dumps(model)).contributions(X[:1]), parts[:1])
    assert model.contributions(X[:0]).shape == (0, 5)


@pytest.fixture(scope="module")
def bent():
    """Effects that multiply, an interaction, and a last column that does not vary."""
    rng = np.random.default_rng(0)
    X = np.c_[rng.integers(1, 7, size=(4000, 3)), np.ones(4000)]
    y = X[:, 0] * X[:, 1] * (7 - X[:, 2]) + 20 * (X[:, 0] + X[:, 1] == 12) + rng.normal(0, 3, 4000)
    model = girp.fit_ensemble(X, y, monotonic_cst=[1, 1, -1, 1], n_bags=3)
    assert model._model.is_bent
    assert model._model.n_trees
    return model, np.array(list(itertools.product(range(1, 7), range(1, 7), range(1, 7), [5])), float)


def test_contributions_under_a_bend_are_near_shapley_values(bent):
    model, cells = bent
    fits, expected = model.predict(cells).reshape(6, 6, 6), np.zeros((3, 6, 6, 6))
    for order in itertools.permutations(range(3)):
        for place, column in enumerate(order):
            expected[column] += fits.mean(order[place + 1 :], keepdims=True) - fits.mean(order[place:], keepdims=True)
    expected, parts = expected.reshape(3, -1).T / 6, model.contributions(cells)
    assert np.abs(parts[:, :3] - expected).mean() < 0.06 * np.abs(expected).mean()
    assert (model.link, model.baseline) == ("identity", parts[0, -1])
    assert model.baseline == pytest.approx(fits.mean(), rel=0.02)
    assert_allclose(model.importances[:3], np.abs(expected).sum(axis=0) / np.abs(expected).sum(), atol=0.02)


def test_a_monotone_column_has_a_monotone_part_under_a_bend(bent):
    parts = bent[0].contributions(bent[1]).reshape(6, 6, 6, 5)
    for column, sign in enumerate([1, 1, -1]):
        assert (sign * np.diff(parts[..., column], axis=column)).min() > -1e-9
    assert not parts[..., 3].any()


def test_a_rare_value_has_its_share_in_the_baseline(rng):
    X = np.c_[rng.uniform(size=(20_000, 2)), np.arange(20_000) < 36]
    model = girp.fit_ensemble(X, np.exp(X @ [2, 2, 4]) * rng.gamma(50, 1 / 50, 20_000), n_bags=2)
    independent = np.c_[rng.uniform(size=(200_000, 2)), np.tile(X[:, 2], 10)]
    assert model._model.is_bent
    assert model.baseline == pytest.approx(model.predict(independent).mean(), rel=0.03)


def test_terms_give_each_whole_number_its_weight_and_can_be_written_out(rng):
    frame = pd.DataFrame({"age": rng.integers(18, 200, 5000), 7: rng.choice(["a", "b"], 5000)})
    years = rng.uniform(size=5000)
    claims = rng.poisson(years * 20 / frame.age)
    model = girp.fit_ensemble(
        frame, claims / years, "poisson", sample_weight=years, monotonic_cst={"age": -1}, n_bags=2
    )
    table = pl.DataFrame(model.terms(as_text=True))
    ages = table.filter(pl.col("weight") > 0, column="age")
    assert_allclose(ages["weight"], np.bincount(frame.age, years)[18:])
    assert table.filter(column="7").select("label").write_csv() == 'label\na\nb\n""\n'


def test_a_constant_model_has_only_a_baseline():
    model = girp.fit_ensemble([[0, np.nan]] * 4, [1, 2, 3, 2], "poisson")
    assert_allclose(model.contributions([[5, 5]]), [[0, 0, np.log(2)]])
    assert_array_equal(model.importances, [0, 0])
    assert_array_equal(model.terms()["weight"], [4, 0, 4])


def test_a_file_of_format_2_says_that_it_cannot_be_read():
    with pytest.raises(ValueError, match="format 2"):
        girp.load(Path(__file__).parents[1] / "saved" / "version-2" / "ensemble.girp").terms()


def test_columns_of_a_constraint_are_found_as_those_of_the_codes_are(rng):
    frame, y = pd.DataFrame(rng.uniform(size=(60, 3)), columns=[1, 2, 3]), rng.normal(size=60)
    by_text, by_number = (girp.fit_ensemble(frame, y, interaction_cst=[sets]) for sets in (["1", "3"], [1, 3]))
    assert np.array_equal(by_text.predict(frame), by_number.predict(frame))
    with pytest.raises(ValueError, match="interaction_cst has 0"):
        girp.fit_ensemble(frame, y, interaction_cst=[[0, 1]])


@pytest.mark.parametrize("offset", [[[1], [1, 2]], -40])
def test_an_offset_that_cannot_be_used_is_named(offset):
    with pytest.raises(ValueError, match="offset"):
        girp.fit_ensemble([0, 1], [0, 1], "bernoulli", offset=offset)


def test_labels_that_were_booleans_stay_so():
    terms = girp.fit_ensemble({"on": pd.Categorical([False, True] * 9)}, [0, 1] * 9, monotonic_cst=0).terms()
    assert list(map(repr, terms["label"])) == ["False", "True", "None"]
