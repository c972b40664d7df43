"""The two estimators that hold an ensemble."""

import dataclasses
from typing import Any, Self

from sklearn.base import BaseEstimator, is_classifier
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from girp._ensemble.fit import fit_ensemble
from girp._estimators.base import Regressor, keep_features, open_matrix, open_rows, parameters, warn_if_column
from girp._estimators.classes import BinaryClassifier, read_classes
from girp._estimators.docs import with_shared_docs
from girp._losses.base import Loss
from girp._typing import AnyArray, Floats, TableLike


@with_shared_docs
@parameters
class _EnsembleEstimator(BaseEstimator):  # type: ignore[misc]
    weight_type: str = "auto"
    monotonic_cst: Any = 1
    interaction_cst: Any = None
    bounds: tuple[float | None, float | None] = (None, None)
    n_bags: int = 10
    random_state: Any = 0
    n_jobs: int | None = None
    progress: Any = False

    def _fit(self, X: TableLike, y: TableLike, loss: Loss | str, **data: TableLike) -> None:
        options = {name: getattr(self, name) for name in _EnsembleEstimator._get_param_names()}
        if self.monotonic_cst is None:
            options["monotonic_cst"] = 0
        self.ensemble_ = fit_ensemble(open_matrix(X), y, loss, **data, **options)
        keep_features(self, self.ensemble_.monotonic_cst, self.ensemble_.feature_names)

    @property
    def feature_importances_(self) -> Floats:
        """Each column's share of the mean absolute contribution, as in `IsotonicEnsemble.importances`."""
        check_is_fitted(self)
        try:
            return self.ensemble_.importances
        except ValueError as error:
            # An old pickle has none, and `hasattr` and `dir` must still work on it.
            raise AttributeError(f"feature_importances_ is not available: {error}") from error

    def _predict(self, X: TableLike, offset: TableLike) -> Floats:
        check_is_fitted(self)
        return self.ensemble_.predict(open_rows(self, self.ensemble_._schema, X), offset=offset)

    def score(self, X: TableLike, y: TableLike, sample_weight: TableLike = None, *, offset: TableLike = None) -> float:
        """Return the accuracy of a classifier, or the R² of a regressor.

        Parameters
        ----------
        {data}
        {offset}

        Returns
        -------
        float
            Higher is better.
        """
        metric = accuracy_score if is_classifier(self) else r2_score
        return float(metric(y, self.predict(X, offset=offset), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@with_shared_docs
@parameters
class GIRPEnsembleRegressor(Regressor, _EnsembleEstimator):
    """`fit_ensemble` as a scikit-learn estimator.

    Parameters
    ----------
    loss : Loss or str, default="squared"
        As in `fit_ensemble`.
    {ensemble_options}

    Attributes
    ----------
    ensemble_ : IsotonicEnsemble
        The fitted model.
    {features}

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(size=(500, 2))
    >>> girp.GIRPEnsembleRegressor().fit(X, X.sum(axis=1)).predict([[0.2, 0.3], [0.2, np.nan]]).round(1)
    array([0.5, 0.7])
    """

    loss: Loss | str = dataclasses.field(default="squared", kw_only=False)

    def fit(
        self,
        X: TableLike,
        y: TableLike,
        sample_weight: TableLike = None,
        groups: TableLike = None,
        *,
        offset: TableLike = None,
    ) -> Self:
        """Fit the ensemble.

        Parameters
        ----------
        {data}
        {ensemble_data}
        {offset}
        {returns_self}
        """
        self._fit(X, y, self.loss, sample_weight=sample_weight, groups=groups, offset=offset)
        warn_if_column(y)
        return self

    def predict(self, X: TableLike, *, offset: TableLike = None) -> Floats:
        """Predict new rows.

        Parameters
        ----------
        {rows}
        {offset}

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict(X, offset)

    score = _EnsembleEstimator.score


@with_shared_docs
class GIRPEnsembleClassifier(BinaryClassifier, _EnsembleEstimator):
    """`fit_ensemble` for two classes, under the Bernoulli loss. The codes are as in `GIRPClassifier`.

    Parameters
    ----------
    {ensemble_options}

    Attributes
    ----------
    {classes}
    ensemble_ : IsotonicEnsemble
        The fitted model. It predicts the probability of the higher class.
    {features}

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(size=(500, 2))
    >>> girp.GIRPEnsembleClassifier().fit(X, X[:, 0] > 0.5).predict([[0.1, 0.5], [0.9, np.nan]])
    array([False,  True])
    """

    def fit(
        self,
        X: TableLike,
        y: TableLike,
        sample_weight: TableLike = None,
        groups: TableLike = None,
        *,
        offset: TableLike = None,
    ) -> Self:
        """Fit the ensemble.

        Parameters
        ----------
        {data}
        {ensemble_data}
        {offset}
        {returns_self}
        """
        classes, higher, outcomes = read_classes(X, y, sample_weight)
        warn_if_column(y)
        self._fit(X, outcomes, "bernoulli", sample_weight=sample_weight, groups=groups, offset=offset)
        self.classes_, self._higher_class = classes, higher
        return self

    def predict_proba(self, X: TableLike, *, offset: TableLike = None) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        {rows}
        {offset}
        {returns_chances}
        """
        return self._both_chances(self._predict(X, offset))

    def predict(self, X: TableLike, *, offset: TableLike = None) -> AnyArray:
        """Predict the likelier class; at even odds, the lower.

        Parameters
        ----------
        {rows}
        {offset}
        {returns_classes}
        """
        return self._likelier_class(self._predict(X, offset))

    score = _EnsembleEstimator.score
