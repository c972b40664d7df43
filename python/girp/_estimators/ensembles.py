"""The two estimators that hold an ensemble."""

import dataclasses
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from girp._ensemble import fit_ensemble
from girp._estimators.base import Regressor, keep_features, open_matrix, open_rows, parameters, warn_if_column
from girp._estimators.classes import BinaryClassifier, read_classes
from girp._estimators.docs import with_shared_docs
from girp._losses.base import Loss
from girp._typing import Floats, TableLike


@parameters
class _EnsembleEstimator(BaseEstimator):  # type: ignore[misc]
    weight_type: str = "auto"
    monotonic_cst: Any = 1
    bounds: tuple[float | None, float | None] = (None, None)
    n_bags: int = 10
    random_state: Any = 0
    n_jobs: int | None = None
    progress: Any = False

    def _fit(self, X: TableLike, y: TableLike, loss: Loss | str, sample_weight: TableLike, groups: TableLike) -> None:
        options = {name: getattr(self, name) for name in _EnsembleEstimator._get_param_names()}
        self.ensemble_ = fit_ensemble(open_matrix(X), y, loss, sample_weight=sample_weight, groups=groups, **options)
        keep_features(self, self.ensemble_.monotonic_cst, self.ensemble_.feature_names)

    def _predict(self, X: TableLike) -> Floats:
        check_is_fitted(self)
        return self.ensemble_.predict(open_rows(self, self.ensemble_._schema, X))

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

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None) -> Self:
        """Fit the ensemble.

        Parameters
        ----------
        {data}
        {ensemble_data}
        {returns_self}
        """
        self._fit(X, y, self.loss, sample_weight, groups)
        warn_if_column(y)
        return self

    def predict(self, X: TableLike) -> Floats:
        """Predict new rows.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicEnsemble.predict`.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict(X)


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

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None) -> Self:
        """Fit the ensemble.

        Parameters
        ----------
        {data}
        {ensemble_data}
        {returns_self}
        """
        classes, higher, outcomes = read_classes(y, sample_weight)
        warn_if_column(y)
        self._fit(X, outcomes, "bernoulli", sample_weight, groups)
        self.classes_, self._higher_class = classes, higher
        return self

    def _predict_chances(self, X: TableLike) -> Floats:
        return self._predict(X)
