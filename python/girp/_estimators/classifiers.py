"""The two classifiers."""

from typing import Any, Self

from sklearn.model_selection import check_cv

from girp._estimators.base import CrossValidated, PathEstimator, warn_if_column
from girp._estimators.classes import BinaryClassifier, read_classes
from girp._estimators.docs import with_shared_docs
from girp._losses.base import Loss
from girp._typing import Floats, TableLike


class _Classifier(BinaryClassifier, PathEstimator):
    def _predict_chances(self, X: TableLike) -> Floats:
        return self._predict_step(X)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had another name for the range.
        super().__setstate__({name.replace("_probability_range", "_prediction_range"): state[name] for name in state})


@with_shared_docs
class GIRPClassifier(_Classifier):
    """Monotone probabilities of two classes, under the Bernoulli loss. It predicts with the last step.

    The codes say how the probability of the higher class moves. That is the later one if `y` holds ordered
    categories, and otherwise ``classes_[1]``.

    Parameters
    ----------
    {options}

    Attributes
    ----------
    {classes}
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
        classes, higher, outcomes = read_classes(y)
        warn_if_column(y)
        _, path = self._fit_path(X, outcomes, "bernoulli", sample_weight)
        self._keep(path, path.n_splits)
        self.classes_, self._higher_class = classes, higher
        return self


@with_shared_docs
class GIRPClassifierCV(_Classifier, CrossValidated):
    """Monotone probabilities of two classes, with the step chosen by cross-validation.

    Probabilities stay half an observation away from 0 and 1. The codes are as in `GIRPClassifier`.

    Parameters
    ----------
    {options}
    {cv_options}

    Attributes
    ----------
    {classes}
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
        tolerance: float = 0.0,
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
        self.tolerance = tolerance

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
        classes, higher, outcomes = read_classes(y)
        warn_if_column(y)
        problem, path = self._fit_path(X, outcomes, "bernoulli", sample_weight)
        self._keep_best(problem, path, X, check_cv(self.cv, outcomes, classifier=True), groups)
        self.classes_, self._higher_class = classes, higher
        return self
