"""The two regressors."""

from typing import Any, Self

from sklearn.base import RegressorMixin
from sklearn.model_selection import check_cv

from girp._estimators.base import CrossValidated, PathEstimator, warn_if_column
from girp._estimators.docs import with_shared_docs
from girp._losses.base import Loss
from girp._typing import Floats, TableLike


class _Regressor(RegressorMixin, PathEstimator):  # type: ignore[misc]
    def __init__(
        self,
        loss: Loss | str = "squared",
        *,
        monotonic_cst: Any = 1,
        bounds: tuple[float | None, float | None] = (None, None),
        max_splits: int | None = None,
        min_group_size: int = 1,
        solver: str = "auto",
        n_jobs: int | None = None,
        progress: Any = False,
        rule: str = "guided",
    ) -> None:
        super().__init__(
            monotonic_cst=monotonic_cst,
            bounds=bounds,
            max_splits=max_splits,
            min_group_size=min_group_size,
            solver=solver,
            n_jobs=n_jobs,
            progress=progress,
            rule=rule,
        )
        self.loss = loss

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
        X : array-like or data frame of shape (n, d)
            As in `girp.fit`.
        y : array-like of shape (n,)
            Responses.
        sample_weight : array-like of shape (n,), optional
            As in `girp.fit`.

        Returns
        -------
        self
            The fitted estimator.
        """
        _, path = self._fit_path(X, y, self.loss, sample_weight)
        warn_if_column(y)
        self._keep(path, path.n_splits)
        return self


@with_shared_docs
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

    def __init__(
        self,
        loss: Loss | str = "squared",
        *,
        monotonic_cst: Any = 1,
        bounds: tuple[float | None, float | None] = (None, None),
        max_splits: int | None = None,
        min_group_size: int = 1,
        solver: str = "auto",
        n_jobs: int | None = None,
        progress: Any = False,
        rule: str = "guided",
        cv: Any = 5,
        validation_loss: Loss | str | None = None,
        tolerance: float = 0.0,
    ) -> None:
        super().__init__(
            loss,
            monotonic_cst=monotonic_cst,
            bounds=bounds,
            max_splits=max_splits,
            min_group_size=min_group_size,
            solver=solver,
            n_jobs=n_jobs,
            progress=progress,
            rule=rule,
        )
        self.cv = cv
        self.validation_loss = validation_loss
        self.tolerance = tolerance

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None) -> Self:
        """Fit the path on all the rows, and choose its step on the folds.

        Parameters
        ----------
        X : array-like or data frame of shape (n, d)
            As in `girp.fit`.
        y : array-like of shape (n,)
            Responses.
        sample_weight : array-like of shape (n,), optional
            As in `girp.fit`.
        groups : array-like of shape (n,), optional
            Passed to the splitter.

        Returns
        -------
        self
            The fitted estimator.
        """
        problem, path = self._fit_path(X, y, self.loss, sample_weight)
        warn_if_column(y)
        self._keep_best(problem, path, X, check_cv(self.cv), groups)
        return self
