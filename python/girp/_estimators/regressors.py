"""The two regressors."""

import dataclasses
from typing import Any, Self

from sklearn.model_selection import check_cv

from girp._estimators.base import CrossValidated, PathEstimator, Regressor, parameters, warn_if_column
from girp._estimators.docs import with_shared_docs
from girp._losses.base import Loss
from girp._typing import Floats, TableLike


@parameters
class _Regressor(Regressor, PathEstimator):
    loss: Loss | str = dataclasses.field(default="squared", kw_only=False)

    def predict(self, X: TableLike) -> Floats:
        """Predict with the step `step_`.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict_step(X)


@with_shared_docs
class GIRPRegressor(_Regressor):
    """Isotonic regression as a scikit-learn estimator. It predicts with the last step of the path.

    Parameters
    ----------
    loss : Loss or str, default="squared"
        As in `fit`.
    {options}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> girp.GIRPRegressor().fit([[0], [1], [2]], [3, 1, 5]).predict([[1.5]])
    array([3.5])
    """

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike = None) -> Self:
        """Fit the path.

        Parameters
        ----------
        {data}
        {returns_self}
        """
        _, path = self._fit_path(X, y, self.loss, sample_weight)
        warn_if_column(y)
        self._keep(path, path.n_splits)
        return self


@with_shared_docs
@parameters
class GIRPRegressorCV(_Regressor, CrossValidated):
    """Isotonic regression that chooses its step by cross-validation.

    Under a likelihood, predictions stay half an event away from 0, and probabilities as far from 1.

    Parameters
    ----------
    loss : Loss or str, default="squared"
        As in `fit`.
    {options}
    {cv_options}

    Attributes
    ----------
    {attributes}
    {cv_attributes}

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(size=(300, 2))
    >>> girp.GIRPRegressorCV().fit(X, X[:, 0] > 0.5).step_
    1
    """

    def fit(
        self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None, **metadata: Any
    ) -> Self:
        """Fit the path on all the rows, and choose its step on the folds.

        Parameters
        ----------
        {data}
        {cv_data}
        {returns_self}
        """
        problem, path = self._fit_path(X, y, self.loss, sample_weight)
        warn_if_column(y)
        self._keep_best(problem, path, self._split(check_cv(self.cv), X, problem.y, groups, metadata))
        return self
