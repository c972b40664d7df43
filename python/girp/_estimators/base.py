"""What the four estimators share."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import check_is_fitted

from girp._estimators.validation import cross_validate
from girp._fit import Settings, fit_problem
from girp._inputs.options import read_choice
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._path import RULES, IsotonicPath
from girp._problem import Problem
from girp._progress import reporting
from girp._typing import Floats, TableLike

Class = TypeVar("Class", bound=type)

OPTIONS_DOC = """monotonic_cst : int, sequence of int, dict or "auto", default=1
    As in `fit`.
bounds : tuple of (float or None, float or None), default=(None, None)
    As in `fit`.
max_splits : int, optional
    As in `fit`.
min_group_size : int, default=1
    As in `fit`.
solver : {"auto", "implicit", "dag"}, default="auto"
    As in `fit`.
n_jobs : int, optional
    As in `fit`.
progress : bool or callable, default=False
    As in `fit`.
rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
    As in `IsotonicPath.predict`."""

CV_OPTIONS_DOC = """cv : int, splitter or iterable, default=5
    As in scikit-learn. An integer does not shuffle, so pass a splitter that does if the rows are sorted.
validation_loss : Loss or str, optional
    The loss that scores held-out rows. The training loss by default."""

ATTRIBUTES_DOC = """path_ : IsotonicPath
    The path fitted on all the rows.
step_ : int
    The step that predicts.
monotonic_cst_ : ndarray of shape (d,)
    The code of each column.
n_features_in_ : int
    The number of columns.
feature_names_in_ : ndarray of shape (d,)
    Their names, if `X` had names that are all strings."""

CV_ATTRIBUTES_DOC = """cv_loss_ : ndarray of shape (len(path_),)
    The mean held-out loss of each step."""


def with_shared_docs(cls: Class) -> Class:
    """Fill in the parts of a docstring that all the estimators have in common."""
    parts = {
        "options": OPTIONS_DOC,
        "cv_options": CV_OPTIONS_DOC,
        "attributes": ATTRIBUTES_DOC,
        "cv_attributes": CV_ATTRIBUTES_DOC,
    }
    if cls.__doc__:
        # Python 3.13 strips the common indent from docstrings.
        indent = cls.__doc__.partition("{options}")[0].rpartition("\n")[2]
        for name, text in parts.items():
            cls.__doc__ = cls.__doc__.replace(f"{{{name}}}", text.replace("\n", "\n" + indent))
    return cls


class PathEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that keeps a path, and predicts with one of its steps."""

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
    ) -> None:
        self.monotonic_cst = monotonic_cst
        self.bounds = bounds
        self.max_splits = max_splits
        self.min_group_size = min_group_size
        self.solver = solver
        self.n_jobs = n_jobs
        self.progress = progress
        self.rule = rule

    def _settings(self) -> Settings:
        return Settings.read(self.bounds, self.max_splits, self.min_group_size, self.solver, self.n_jobs)

    def _fit_path(
        self, X: TableLike, y: TableLike, loss: Loss | str, sample_weight: TableLike
    ) -> tuple[Problem, IsotonicPath]:
        read_choice(self.rule, "rule", RULES)
        settings, table = self._settings(), _open_matrix(X)
        with reporting(self.progress) as report:
            problem = Problem.read(table, y, loss, sample_weight, self.monotonic_cst)
            return problem, fit_problem(problem, settings, report, table)

    def _keep(self, path: IsotonicPath, step: int) -> None:
        """Set the fitted attributes all at once, so that a failed fit leaves the old ones."""
        self.path_, self.step_, self.monotonic_cst_ = path, step, path.monotonic_cst
        self.n_features_in_ = np.size(np.asarray(self.monotonic_cst_))
        self.__dict__.pop("feature_names_in_", None)
        if path.feature_names and all(isinstance(name, str) for name in path.feature_names):
            self.feature_names_in_ = np.array(path.feature_names, dtype=object)

    def _keep_best(self, problem: Problem, path: IsotonicPath, X: TableLike, splitter: Any, groups: TableLike) -> None:
        """Keep the step that cross-validation picks, for a subclass that has `validation_loss`."""
        folds = list(splitter.split(problem.y if isinstance(X, Mapping) else X, problem.y, groups))
        loss = None if self.validation_loss is None else as_loss(self.validation_loss, "validation_loss")
        self.cv_loss_ = cross_validate(problem, self._settings(), folds, len(path), loss, self.rule)
        self._keep(path, int(np.argmin(self.cv_loss_)))

    def _predict_step(self, X: TableLike) -> Floats:
        check_is_fitted(self)
        table = _open_matrix(X)
        if table.names is None and table.n_columns != self.n_features_in_:
            raise ValueError(
                f"X has {table.n_columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input"
            )
        return self.path_.predict(X, self.step_, rule=self.rule)


def _open_matrix(X: TableLike) -> Table:
    table = open_table(X, "X")
    if table.is_flat:
        raise ValueError("X must have two dimensions. Reshape your data with X.reshape(-1, 1) if it has one feature")
    return table


def warn_if_column(y: TableLike) -> None:
    table = open_table(y, "y")
    if table.n_columns == 1 and not table.is_flat:
        message = "A column-vector y was passed when a 1d array was expected"
        warnings.warn(message, DataConversionWarning, stacklevel=3)
