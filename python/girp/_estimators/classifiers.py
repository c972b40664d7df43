"""The two classifiers."""

from typing import Any, Self

from sklearn.model_selection import check_cv

from girp._estimators.base import CrossValidated, PathEstimator, parameters, warn_if_column
from girp._estimators.classes import BinaryClassifier, read_classes
from girp._estimators.docs import with_shared_docs
from girp._typing import AnyArray, Floats, TableLike


@with_shared_docs
class _Classifier(BinaryClassifier, PathEstimator):
    def predict_proba(self, X: TableLike) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        {rows}
        {returns_chances}
        """
        return self._both_chances(self._predict_step(X))

    def predict(self, X: TableLike) -> AnyArray:
        """Predict the likelier class; at even odds, the lower.

        Parameters
        ----------
        {rows}
        {returns_classes}
        """
        return self._likelier_class(self._predict_step(X))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had another name for the range.
        super().__setstate__({name.replace("_probability_range", "_prediction_range"): state[name] for name in state})


@with_shared_docs
class GIRPClassifier(_Classifier):
    """Monotone probabilities of two classes, under the Bernoulli loss. It predicts with the last step.

    The codes say how the probability of the higher class moves. That is the later one if `y` holds ordered
    categories, and otherwise ``classes_[1]``. Ordered classes that are not in sorted order get a warning, because
    some of scikit-learn's tools drop their order.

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
        {data}
        {returns_self}
        """
        classes, higher, outcomes = read_classes(X, y, sample_weight)
        warn_if_column(y)
        _, path = self._fit_path(X, outcomes, "bernoulli", sample_weight)
        self._keep(path, path.n_splits)
        self.classes_, self._higher_class = classes, higher
        return self


@with_shared_docs
@parameters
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
        classes, higher, outcomes = read_classes(X, y, sample_weight)
        warn_if_column(y)
        problem, path = self._fit_path(X, outcomes, "bernoulli", sample_weight)
        splitter = check_cv(self.cv, outcomes, classifier=True)
        self._keep_best(problem, path, self._split(splitter, X, problem.y, groups, metadata))
        self.classes_, self._higher_class = classes, higher
        return self
