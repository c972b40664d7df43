"""The two classifiers."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.model_selection import check_cv
from sklearn.utils.multiclass import check_classification_targets

from girp._estimators.base import PathEstimator, warn_if_column, with_shared_docs
from girp._inputs.table import open_table
from girp._losses.base import Loss
from girp._typing import AnyArray, Floats, TableLike


def _read_classes(y: TableLike) -> tuple[AnyArray, AnyArray]:
    """Return the two classes, sorted, and whether each row is in the second."""
    if y is None:
        raise ValueError("a classifier requires y to be passed, but the target y is None")
    table = open_table(y, "y")
    if table.n_columns != 1:
        raise ValueError(f"y must have one column, but has {table.n_columns}")
    table.column(0)  # Names a missing value by its row.
    labels = np.asarray(y).ravel()
    check_classification_targets(labels)
    classes, outcomes = np.unique(labels, return_inverse=True)
    if len(classes) != 2:
        found = "1 class" if len(classes) == 1 else f"{len(classes)} classes"
        raise ValueError(f"Only binary classification is supported. y has {found}")
    return classes, outcomes


class _Classifier(ClassifierMixin, PathEstimator):  # type: ignore[misc]
    def predict_proba(self, X: TableLike) -> Floats:
        """Predict the probability of each class with the step `step_`.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.

        Returns
        -------
        ndarray of shape (m, 2)
            One column for each of `classes_`.
        """
        chances = np.clip(self._predict_step(X), *self._probability_range)
        return np.column_stack([1 - chances, chances])

    def predict(self, X: TableLike) -> AnyArray:
        """Predict the likelier class; at even odds, the first.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.

        Returns
        -------
        ndarray of shape (m,)
            Members of `classes_`.
        """
        likelier = self.predict_proba(X).argmax(axis=1)
        labels: AnyArray = self.classes_[likelier]
        return labels

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        # Fixed codes cannot score well on data that runs the other way, as scikit-learn's test blobs do.
        tags.classifier_tags.poor_score = not (isinstance(self.monotonic_cst, str) and self.monotonic_cst == "auto")
        return tags


@with_shared_docs
class GIRPClassifier(_Classifier):
    """Monotone probabilities of two classes, under the Bernoulli loss. It predicts with the last step.

    The codes say how the probability of ``classes_[1]`` moves.

    Parameters
    ----------
    {options}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    {attributes}

    Examples
    --------
    >>> girp.GIRPClassifier().fit([[0], [1], [2], [3]], [0, 1, 0, 1]).predict_proba([[1.5]])
    array([[0.5, 0.5]])
    """

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike = None) -> Self:
        """Fit the path.

        Parameters
        ----------
        X : array-like or data frame of shape (n, d)
            As in `girp.fit`.
        y : array-like of shape (n,)
            Labels of two classes.
        sample_weight : array-like of shape (n,), optional
            As in `girp.fit`.

        Returns
        -------
        self
            The fitted estimator.
        """
        classes, outcomes = _read_classes(y)
        warn_if_column(y)
        _, path = self._fit_path(X, outcomes, "bernoulli", sample_weight)
        self._keep(path, path.n_splits)
        self.classes_, self._probability_range = classes, (0.0, 1.0)
        return self


@with_shared_docs
class GIRPClassifierCV(_Classifier):
    """Monotone probabilities of two classes, with the step chosen by cross-validation.

    Probabilities stay half an observation away from 0 and 1. The codes say how the probability of
    ``classes_[1]`` moves.

    Parameters
    ----------
    {options}
    {cv_options}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    {attributes}
    {cv_attributes}

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(size=(499, 2))
    >>> girp.GIRPClassifierCV().fit(X, X[:, 0] > 0.5).predict_proba([[0.9, 0.5]])
    array([[0.001, 0.999]])
    """

    def __init__(
        self,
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
        self.cv = cv
        self.validation_loss = validation_loss

    def fit(self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None) -> Self:
        """Fit the path on all the rows, and choose its step on the folds.

        Parameters
        ----------
        X : array-like or data frame of shape (n, d)
            As in `girp.fit`.
        y : array-like of shape (n,)
            Labels of two classes.
        sample_weight : array-like of shape (n,), optional
            As in `girp.fit`.
        groups : array-like of shape (n,), optional
            Passed to the splitter.

        Returns
        -------
        self
            The fitted estimator.
        """
        classes, outcomes = _read_classes(y)
        warn_if_column(y)
        problem, path = self._fit_path(X, outcomes, "bernoulli", sample_weight)
        self._keep_best(problem, path, X, check_cv(self.cv, outcomes, classifier=True), groups)
        low, high = np.clip(path.loss._supported_fits(problem.y, problem.weights), *self._settings().bounds)
        self.classes_, self._probability_range = classes, (float(low), float(high))
        return self
