"""One model of a path, and the summary of a step."""

import io
import pickle

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, RULES, PythonHuber, comparable_pairs, random_points, responses
from sklearn.metrics import roc_auc_score


def saved(model):
    file = io.BytesIO()
    model.save(file)
    return file.getvalue()


@pytest.mark.parametrize("codes", [[1], [-1], [0], [1, -1], [-1, 0, 1, 1]], ids=str)
@pytest.mark.parametrize("loss", [*LOSSES, girp.OnGrid("squared", 0.25), PythonHuber(1)], ids=repr)
def test_a_model_predicts_as_its_path_does(rng, codes, loss):
    X, new = (
        np.where(np.equal(codes, 0), rng.integers(4, size=(200, 1)), random_points(rng, 200, len(codes))) for _ in "ab"
    )
    path = girp.fit(
        X, responses(loss, X @ codes, rng), loss, monotonic_cst=codes, sample_weight=rng.integers(4, size=200)
    )
    new = np.vstack([new, X, X + 0.5])
    for rule in RULES:
        for step in (0, len(path) // 2, None):
            model = path.model(step, rule=rule)
            for rows in (new, new.astype("f4")):
                assert_array_equal(model.predict(rows), path.predict(rows, step, rule=rule))
            assert_array_equal(girp.load(io.BytesIO(saved(model))).predict(new), model.predict(new))


def test_categories_dates_and_single_rows(rng):
    frame = pd.DataFrame(
        {
            "size": pd.Categorical.from_codes(rng.integers(3, size=400), list("sml"), ordered=True),
            "day": np.datetime64("2026-01-01") + rng.integers(99, size=400),
            "town": rng.choice(list("xyz"), 400),
        }
    )
    path = girp.fit(frame[:200], frame["size"].cat.codes[:200] + rng.normal(size=200), monotonic_cst=[1, -1, 0])
    model = pickle.loads(pickle.dumps(path.model(5)))
    assert_array_equal(model.predict(frame), path.predict(frame, 5))
    assert_array_equal(model.predict(frame.iloc[300]), path.predict(frame, 5)[300:301])
    assert (model.feature_names, model.monotonic_cst.tolist()) == (("size", "day", "town"), [1, -1, 0])
    assert girp.plot.fit(model).get_xlabel() == "size"


def test_it_keeps_the_borders_and_no_responses(data):
    X, y = data
    path = girp.fit(X, y)
    file, groups, pairs = saved(path.model(3)), path.groups(3), comparable_pairs(X)
    pairs = pairs[groups[pairs[:, 0]] == groups[pairs[:, 1]]]
    is_inside = np.isin(np.arange(300), pairs[:, 0]) & np.isin(np.arange(300), pairs[:, 1])
    assert_array_equal([row.tobytes() in file for row in X], ~is_inside)
    assert sum(value.tobytes() in file for value in y) <= 2


@pytest.mark.parametrize("code", [1, -1])
@pytest.mark.parametrize("rule", ["guided", "centered"])
@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_thresholds_interpolate_to_the_prediction(rng, code, rule, loss):
    x = rng.normal(size=300).round(1)
    path, new = girp.fit(x, code * x + rng.normal(size=300), loss, monotonic_cst=code), np.r_[x, rng.normal(0, 2, 5000)]
    for step in range(len(path)):
        model = path.model(step, rule=rule)
        assert_allclose(np.interp(new, *model.thresholds), model.predict(new), atol=1e-13, rtol=0)


def test_the_centered_rule_joins_the_weighted_centres():
    model = girp.fit([0, 1, 2, 4], [0, 3, 1, 5], sample_weight=[1, 1, 3, 1]).model(rule="centered")
    assert_array_equal(model.thresholds, [[0, 1.75, 4], [0, 1.5, 5]])
    assert_array_equal(girp.load(io.BytesIO(saved(model))).predict([-1, 0.875, 9]), [0, 0.75, 5])


@pytest.mark.parametrize("code", [1, -1])
def test_the_centered_rule_leaves_runs_at_the_ends_of_the_range_level(code):
    doses, shares = code * np.arange(6), [0, 0, 0, 0.3, 1, 1]
    assert_array_equal(
        girp.fit(doses, shares, "bernoulli", monotonic_cst=code).model(rule="centered").predict(doses), shares
    )
    pooled = girp.fit(doses, [0.1, 0, 0.1, 0.3, 1, 0.8], "bernoulli", monotonic_cst=code).model(rule="centered")
    assert_allclose(np.sort(code * pooled.thresholds[0]), [0.5, 2, 3, 4.5])


def test_the_ranges_of_a_summary_are_in_the_callers_terms():
    sizes = pd.Categorical(list("smml"), list("sml"), ordered=True)
    frame = pd.DataFrame({"day": pd.date_range("2026-01-01", periods=4), "size": sizes, "town": "x"})
    table = pd.DataFrame(girp.fit(frame, [1, 1, 5, 5], monotonic_cst=[1, 1, 0]).summary())
    assert table.iloc[1, 5:].tolist() == [pd.Timestamp("2026-01-03"), pd.Timestamp("2026-01-04"), "m", "l", ("x",)]


def test_the_least_size_may_be_a_share_of_the_rows(data):
    weights = np.arange(300) < 100
    by_share, by_count = (girp.fit(*data, sample_weight=weights, min_group_size=size) for size in (0.07, 7))
    assert_array_equal(by_share.fitted(), by_count.fitted())
    assert by_share.summary()["rows"].min() == 7


def test_centered_calibration_keeps_the_ranking(rng):
    scores = rng.uniform(size=3000)
    outcomes = rng.uniform(size=3000) < scores**2
    path = girp.fit(scores, outcomes, "bernoulli")
    model = path.model(rule="centered")
    inner = (scores > model.thresholds[0][0]) & (scores < model.thresholds[0][-1])
    assert np.all(np.diff(model.predict(np.sort(scores[inner]))) > 0)
    assert roc_auc_score(outcomes[inner], model.predict(scores[inner])) == roc_auc_score(outcomes[inner], scores[inner])


@pytest.mark.parametrize("loss", ["huber", PythonHuber(1)], ids=repr)
def test_the_summary_describes_each_group(rng, data, loss):
    (X, y), weights = data, rng.choice([0, 1, 2.5], 300)
    path = girp.fit(X, y, loss, sample_weight=weights)
    table, groups = pd.DataFrame(path.summary(6)), path.groups(6)
    assert list(table)[:7] == ["group", "fit", "rows", "weight", "loss", "x0_min", "x0_max"]
    assert_array_equal(
        table[["x2_min", "x2_max"]], pd.Series(X[:, 2])[weights > 0].groupby(groups[weights > 0]).agg(["min", "max"])
    )
    assert_array_equal(table.fit[groups], path.fitted(6))
    assert_array_equal(table[["group", "rows"]].T, np.unique(groups[weights > 0], return_counts=True))
    assert_allclose(table.weight, np.bincount(groups, weights))
    assert_allclose(table.loss * table.weight, np.bincount(groups, weights * path.loss.value(path.fitted(6), y)))
    assert girp.fit_graph([(0, 1)], [3, 1]).summary()["loss"] == 1


def test_what_a_model_cannot_be(data):
    path = girp.fit(*data)
    with pytest.raises(ValueError, match="needs one feature"):
        path.model(rule="centered")
    with pytest.raises(ValueError, match=r"use path.model\(rule="):
        path.predict(data[0], rule="centered")
    with pytest.raises(ValueError, match="no coordinates"):
        girp.fit_graph([], [1]).model()
    for model in (path.model(), girp.fit([0, 1], [0, 1]).model(rule="lower")):
        with pytest.raises(ValueError, match="thresholds need one numeric feature"):
            _ = model.thresholds


def test_only_shares_of_zero_or_one_stay_level_when_centered():
    model = girp.fit(range(6), [0.1, 0.1, 0.1, 0.3, 1, 1], "bernoulli").model(rule="centered")
    assert model.predict([2, 4]) == pytest.approx([0.2, 1])
