"""What the estimators share."""

import contextlib
import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, dataclass_transform

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from girp._base.problem import Problem
from girp._base.progress import reporting
from girp._estimators.validation import Fold, cross_validate
from girp._inputs.labels import Label
from girp._inputs.options import EVERYWHERE, read_choice
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._path.fit import Settings, fit_problem
from girp._path.partition import RULES
from girp._path.path import IsotonicPath, read_tolerance
from girp._typing import Floats, TableLike

Class = TypeVar("Class", bound=type)


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(dataclasses.field,))
def parameters(cls: Class) -> Class:
    """Make a constructor that only stores the annotated parameters. Older pickles get the defaults of newer ones."""
    dataclasses.dataclass(cls, eq=False, repr=False, kw_only=True, match_args=False)
    return cls


class Regressor(RegressorMixin):  # type: ignore[misc]
    """A subclass has a `loss`."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Tags are read before `fit` has checked the loss.
        with contextlib.suppress(TypeError, ValueError):
            loss = as_loss(self.loss)
            tags.target_tags.positive_only = True
            loss._refuse_bad_responses(np.array([-1.0]))
            tags.target_tags.positive_only = False
        return tags


@parameters
class PathEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that keeps a path, and predicts with one of its steps."""

    monotonic_cst: Any = 1
    bounds: tuple[float | None, float | None] = (None, None)
    max_splits: int | None = None
    min_group_size: float = 1
    solver: str = "auto"
    n_jobs: int | None = None
    progress: Any = False
    rule: str = "guided"

    _prediction_range = EVERYWHERE

    def _settings(self) -> Settings:
        return Settings.read(self.bounds, self.max_splits, self.min_group_size, self.solver, self.n_jobs)

    def _fit_path(
        self, X: TableLike, y: TableLike, loss: Loss | str, sample_weight: TableLike
    ) -> tuple[Problem, IsotonicPath]:
        read_choice(self.rule, "rule", RULES)
        settings, table = self._settings(), open_matrix(X)
        with reporting(self.progress) as report:
            problem = Problem.read(table, y, loss, sample_weight, self.monotonic_cst, settings.bounds, settings.threads)
            return problem, fit_problem(problem, settings, report, table)

    def _keep(self, path: IsotonicPath, step: int) -> None:
        """Set the fitted attributes all at once, so that a failed fit leaves the old ones."""
        self.path_, self.step_ = path, step
        keep_features(self, path.monotonic_cst, path.feature_names)

    def _predict_step(self, X: TableLike) -> Floats:
        check_is_fitted(self)
        predictions = self.path_.predict(open_rows(self, self.path_._schema, X), self.step_, rule=self.rule)
        return predictions.clip(*self._prediction_range)


@parameters
class CrossValidated(PathEstimator):
    """Chooses the step by cross-validation."""

    cv: Any = 5
    validation_loss: Loss | str | None = None
    tolerance: float = 0.0

    # The splitter asks for the groups, not the estimator.
    __metadata_request__fit = {"groups": False}  # noqa: RUF012

    def _split(self, splitter: Any, X: TableLike, y: Floats, groups: TableLike, metadata: dict[str, Any]) -> list[Fold]:
        routed = process_routing(self, "fit", **metadata).get("splitter", {}).get("split", {}) if metadata else {}
        if groups is not None and (n_rows := open_table(groups, "groups").n_rows) != len(y):
            raise ValueError(f"groups has {n_rows} rows, but {len(y)} are expected to match the other arguments")
        return list(splitter.split(y if isinstance(X, Mapping) else X, y, routed.pop("groups", groups), **routed))

    def _keep_best(self, problem: Problem, path: IsotonicPath, folds: list[Fold]) -> None:
        tolerance, settings = read_tolerance(self.tolerance), self._settings()
        loss = None if self.validation_loss is None else as_loss(self.validation_loss, "validation_loss")
        losses = cross_validate(problem, settings, folds, len(path), loss, self.rule)
        self._keep(path, path._choose_step(losses, tolerance))
        self.cv_loss_ = losses
        low, high = np.clip(problem.observations.supported_fits(path.loss), *settings.bounds)
        self._prediction_range = EVERYWHERE if path.loss._fit_grid(settings.bounds) else (float(low), float(high))

    def get_metadata_routing(self) -> Any:
        """Tell scikit-learn that `groups` goes to the splitter.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter
            The routing of this estimator.
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if hasattr(self.cv, "get_metadata_routing"):
            router.add(splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split"))
        return router


def open_rows(estimator: Any, schema: Schema, X: TableLike) -> Table:
    """Open the rows that a fitted estimator is to predict, with the errors that scikit-learn expects."""
    table = open_matrix(schema.open(X, allow_empty=False))
    if table.names is None and table.n_columns != estimator.n_features_in_:
        raise ValueError(
            f"X has {table.n_columns} features, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input"
        )
    return table


def keep_features(estimator: Any, codes: Any, names: Sequence[Label] | None) -> None:
    estimator.monotonic_cst_, estimator.n_features_in_ = codes, len(codes)
    vars(estimator).pop("feature_names_in_", None)
    if names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def open_matrix(X: TableLike) -> Table:
    table = open_table(X, "X")
    if table.is_flat:
        raise ValueError("X must have two dimensions. Reshape your data with X.reshape(-1, 1) if it has one feature")
    return table


def warn_if_column(y: TableLike) -> None:
    table = open_table(y, "y")
    if table.n_columns == 1 and not table.is_flat:
        message = "A column-vector y was passed when a 1d array was expected"
        warnings.warn(message, DataConversionWarning, stacklevel=3)
