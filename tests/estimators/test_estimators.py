"""The scikit-learn estimators."""

import copy
import pickle
import warnings

import girp
import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.inspection import partial_dependence
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

ESTIMATORS = [girp.GIRPRegressor, girp.GIRPRegressorCV, girp.GIRPClassifier, girp.GIRPClassifierCV]
ENSEMBLES = [girp.GIRPEnsembleRegressor, girp.GIRPEnsembleClassifier]


@parametrize_with_checks([cls(monotonic_cst=codes) for cls in ESTIMATORS + ENSEMBLES for codes in (1, "auto")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_pipelines_searches_and_partial_dependence(data, cls):
    X, y = data[0], data[1] > 1.5
    pipeline = make_pipeline(StandardScaler(), cls())
    name = f"{pipeline.steps[-1][0]}__max_splits"
    search = GridSearchCV(pipeline, {name: [0, 5]}, cv=3).fit(X, y)
    assert search.best_params_ == {name: 5}
    curve = partial_dependence(search.best_estimator_, X, [0], grid_resolution=10)["average"][0]
    assert np.all(np.diff(curve) >= 0)
    assert curve[-1] > curve[0]


@pytest.mark.parametrize("cls", ENSEMBLES)
def test_partial_dependence_of_an_ensemble(rng, data, cls):
    frame = pd.DataFrame(data[0], columns=list("abc")).assign(town=rng.choice(["x", "y"], 300))
    model = cls(monotonic_cst={"a": 1}).fit(frame.mask(rng.uniform(size=frame.shape) < 0.1), data[1] > 1.5)
    curve = partial_dependence(model, frame, ["a"], grid_resolution=10)["average"][0]
    assert np.all(np.diff(curve) >= 0)
    assert curve[-1] > curve[0] + 0.3


def test_cross_validation_matches_a_plain_loop(rng, data):
    X, y = data
    weights, groups = rng.uniform(size=300), rng.integers(9, size=300)
    model = girp.GIRPRegressorCV("huber", cv=GroupKFold(3), validation_loss="absolute")
    model.fit(X, y, sample_weight=weights, groups=groups)
    errors = np.empty((len(model.path_), 300))
    for train, test in GroupKFold(3).split(X, y, groups):
        path = girp.fit(X[train], y[train], "huber", sample_weight=weights[train])
        for step in range(len(errors)):
            errors[step, test] = np.abs(path.predict(X[test], min(step, path.n_splits)) - y[test])
    assert_allclose(model.cv_loss_, np.average(errors, axis=1, weights=weights))
    assert model.step_ == np.argmin(model.cv_loss_)
    assert_array_equal(model.predict(X), model.path_.fitted(model.step_))


def test_a_few_impossible_rows_do_not_decide_the_step(rng):
    X = rng.uniform(size=(3000, 2))
    truth = np.clip(2 * X.sum(axis=1) - 1.5, 0.002, 0.998)
    y = rng.uniform(size=3000) < truth
    classifier, regressor = girp.GIRPClassifierCV().fit(X, y), girp.GIRPRegressorCV("poisson").fit(X, y)
    for model, predictions in ((classifier, classifier.predict_proba(X)[:, 1]), (regressor, regressor.predict(X))):
        assert np.isfinite(model.cv_loss_).all()
        errors = [np.mean((model.path_.fitted(step) - truth) ** 2) for step in range(len(model.path_))]
        assert np.mean((predictions - truth) ** 2) < 1.2 * min(errors)
    assert classifier.predict_proba([[-9, -9], [9, 9]]).min() > 0


@pytest.mark.parametrize("cls", ESTIMATORS + ENSEMBLES)
def test_frames_and_copies(rng, data, cls):
    frame = pd.DataFrame(data[0], columns=["a", "b", "c"]).assign(town=rng.choice(["x", "y"], 300))
    model = cls(monotonic_cst={"a": 1, "b": 1, "c": 1, "town": 0}).fit(frame, data[1] > 1.5)
    assert (model.feature_names_in_.tolist(), model.monotonic_cst_.tolist()) == (list(frame), [1, 1, 1, 0])
    for other in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert_array_equal(other.predict(frame.iloc[:, ::-1]), model.predict(frame))


def test_groups_are_routed_to_the_splitter(data):
    model, groups = girp.GIRPRegressorCV(cv=GroupKFold(2)), np.arange(300) % 6
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, *data, cv=GroupKFold(3), params={"groups": groups})
        plain = cross_val_score(girp.GIRPRegressorCV(), *data, cv=GroupKFold(3), params={"groups": groups})
    assert min(*scores, *plain) > 0.2


def test_folds_run_on_a_dask_cluster(data):
    model = girp.GIRPRegressorCV(cv=KFold(4))
    expected = model.fit(*data).cv_loss_
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert_array_equal(model.fit(*data).cv_loss_, expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_metadata_is_routed_under_an_alias(data):
    groups = np.arange(300) % 6
    expected = girp.GIRPRegressorCV(cv=GroupKFold(2)).fit(*data, groups=groups).cv_loss_
    with sklearn.config_context(enable_metadata_routing=True):
        model = girp.GIRPRegressorCV(cv=GroupKFold(2).set_split_request(groups="customer"))
        assert_array_equal(make_pipeline(model).fit(*data, customer=groups)[-1].cv_loss_, expected)
    with pytest.raises(TypeError, match="client"):
        girp.GIRPRegressorCV().fit(*data, client=groups)


@pytest.mark.parametrize("cls", [girp.GIRPRegressor, girp.GIRPRegressorCV, girp.GIRPEnsembleRegressor])
def test_tags_say_whether_responses_may_be_negative(cls):
    positive, real = ["poisson", "gamma", girp.Tweedie(1.5), girp.OnGrid("poisson", 1)], ["huber", girp.Tweedie(0), "?"]
    assert [get_tags(cls(loss)).target_tags.positive_only for loss in positive + real] == [True] * 4 + [False] * 3


@parametrize_with_checks([girp.GIRPRegressor("poisson"), girp.GIRPEnsembleRegressor("gamma", n_bags=2)])
def test_scikit_learns_checks_under_other_losses(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:y declares the order")
@pytest.mark.parametrize("labels", [None, ["z", "a"]])
def test_two_bins_are_ordered_classes(labels):
    x = np.arange(20.0)
    y = pd.cut(x, [-1, 9, 20], labels=labels)
    assert girp.GIRPClassifier().fit(x[:, None], y).predict([[0], [19]]).tolist() == list(y.categories)


@pytest.mark.parametrize(
    "y", [[None, 0, 1, 1], pd.array([None, False, True, True]), {"y": [0, 0, 1, 1]}, [{"y": k // 2} for k in range(4)]]
)
def test_classes_come_through_the_one_reader(y):
    model = girp.GIRPClassifier().fit([[0], [1], [2], [3]], y, [0, 1, 1, 1])
    assert model.classes_.tolist() == [0, 1]
    assert model.classes_.dtype.kind in "bi"


@pytest.mark.parametrize("cls", [girp.GIRPClassifier, girp.GIRPClassifierCV, girp.GIRPEnsembleClassifier])
def test_only_classes_declared_out_of_sorted_order_get_a_warning(cls):
    X, labels = np.arange(40.0)[:, None], np.repeat(["low", "high"], 20)
    y = pd.Series(pd.Categorical(labels, ["low", "high"], ordered=True))
    with pytest.warns(UserWarning, match="'low' < 'high'.*cross_val_predict.*y == 'high'") as caught:
        cls().fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        for quiet in (labels, y.cat.as_unordered(), y.cat.reorder_categories(["high", "low"])):
            cls(monotonic_cst=-1).fit(X, quiet)
        chances = cross_val_predict(cls(), X, y == "high", cv=2, method="predict_proba")[:, 1]
    assert chances[0] < chances[-1]


@pytest.mark.parametrize("cls", ENSEMBLES)
def test_feature_importances_select_the_column_that_matters(rng, cls):
    X, model = rng.uniform(size=(300, 3)), cls(n_bags=2)
    with pytest.raises(NotFittedError):
        _ = model.feature_importances_
    selector = SelectFromModel(model).fit(X, X[:, 1] > 0.5)
    assert selector.get_support().tolist() == [False, True, False]
    assert_array_equal(selector.estimator_.feature_importances_, selector.estimator_.ensemble_.importances)


def test_an_ensemble_too_old_to_explain_has_no_feature_importances(data):
    model = girp.GIRPEnsembleRegressor(n_bags=2).fit(*data)
    model.ensemble_._details["weight"] = None
    with pytest.raises(AttributeError, match="refit it"):
        _ = model.feature_importances_


@pytest.mark.parametrize("cls", ENSEMBLES)
def test_none_constrains_no_column_of_an_ensemble(rng, cls):
    X = rng.uniform(size=(300, 2))
    free, zero = (cls(monotonic_cst=codes, n_bags=2).fit(X, X[:, 0] < 0.5) for codes in (None, 0))
    assert free.monotonic_cst is None
    assert free.monotonic_cst_.tolist() == [0, 0]
    assert_array_equal(free.ensemble_.predict(X), zero.ensemble_.predict(X))


@pytest.mark.parametrize("cls", [girp.GIRPRegressor, girp.GIRPEnsembleRegressor])
def test_codes_by_name_after_a_scaler_point_to_set_output(cls):
    X = pd.DataFrame({"a": np.arange(50.0)})
    pipeline = make_pipeline(StandardScaler(), cls(monotonic_cst={"a": -1}))
    with pytest.raises(ValueError, match=r"monotonic_cst names .* no column names.*set_output"):
        pipeline.fit(X, -X.a)
    assert pipeline.set_output(transform="pandas").fit(X, -X.a)[-1].monotonic_cst_.tolist() == [-1]
