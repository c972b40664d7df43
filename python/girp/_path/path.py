"""The result of a fit."""

import functools
from typing import Any, Self

import numpy as np

from girp._base.problem import Problem
from girp._base.result import Result, View, count, sketch
from girp._inputs.options import is_integer, read_choice, read_real
from girp._inputs.schema import Encoded, Schema
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._losses.responses import read_responses
from girp._path.limits import confidence_limits
from girp._path.partition import RULES, Deferred, Partition
from girp._path.served import IsotonicModel
from girp._storage.records import ArgumentError
from girp._typing import AnyArray, Floats, Interval, Record, TableLike


def read_tolerance(tolerance: Any) -> float:
    if not 0 <= read_real(tolerance, "tolerance") <= 1:
        raise ValueError(f"tolerance must be between 0 and 1, got {tolerance!r}")
    return float(tolerance)


class StepError(IndexError, ValueError):
    """A step that the path does not have."""


class IsotonicPath(Result, kind="path"):
    """The monotone models that a fit passes through, from a constant to the optimum.

    Step `k` is the model after `k` splits, and has ``k + 1`` groups of rows that share a fit.
    ``step=None`` is the last, and negative steps count from the end. ``len(path)`` is the number of models.
    Paths come from `fit`, `fit_graph` and `load`. A saved path holds its training rows.

    Examples
    --------
    >>> path = girp.fit([1, 2, 3, 4], [1, 3, 2, 6])
    >>> path
    <IsotonicPath: 2 splits, converged, Squared(), 4 rows, 1 feature>
    >>> path.predict([2.5, 3.5, 9])
    array([2.5 , 4.25, 6.  ])
    """

    def __init__(self, partition: Partition | Deferred) -> None:
        self._source = partition

    @property
    def _partition(self) -> Partition:
        source = self._source
        if isinstance(source, Deferred):
            # Threads that race here build equal partitions.
            source = self._source = source.whole()
        return source

    def _locate_step(self, step: Any) -> tuple[Partition, int]:
        """Return the cheapest partition that has the step, and the step's number in it."""
        if step is None and isinstance(source := self._source, Deferred):
            return source.last_step(), source.last_step().tree.n_splits
        return self._partition, self._read_step(step)

    @property
    def n_splits(self) -> int:
        """The number of splits made, which is also the last step."""
        return self._partition.tree.n_splits

    @property
    def converged(self) -> bool:
        """Whether the last model is the global optimum: neither `max_splits` nor `min_group_size` bit."""
        return self._partition.converged

    @property
    def loss(self) -> Loss:
        """The training loss, with its defaults resolved."""
        return self._partition.loss

    @property
    def train_loss(self) -> Floats:
        """The weighted mean training loss of every step."""
        return self._partition.train_loss().copy()

    @property
    def gains(self) -> Floats:
        """The cut value of every split, as a positive number.

        It is the rate at which the total weighted loss falls as the part split off starts to move. Losses
        whose fit is a mean all use the derivative ``t - y``.
        """
        return self._partition.gains.copy()

    @property
    def monotonic_cst(self) -> AnyArray | None:
        """The code of each column, with "auto" resolved. None for a fit on a graph."""
        return None if self._partition.space is None else np.array(self._partition.space.schema.codes)

    @property
    def feature_names(self) -> tuple[Any, ...] | None:
        """The names of the columns of `X`, if it had any."""
        return None if self._partition.space is None else self._partition.space.schema.names

    @property
    def _schema(self) -> Schema:
        source = self._source
        return source.schema if isinstance(source, Deferred) else source.require_space().schema

    def fitted(self, step: int | None = None) -> Floats:
        """Return the fits of the training rows.

        Parameters
        ----------
        step : int, optional
            The last by default.

        Returns
        -------
        ndarray of shape (n,)
            In the order of the training rows.
        """
        if step is None and isinstance(source := self._source, Deferred):
            return source.fits.copy()
        return self._partition.tree.leaf_values(self._read_step(step))[self._partition.leaf_of_row]

    def groups(self, step: int | None = None) -> AnyArray:
        """Return the group of each training row.

        Parameters
        ----------
        step : int, optional
            The last by default.

        Returns
        -------
        ndarray of int64, of shape (n,)
            Numbers from 0 to `step`, ascending with the fit.
        """
        return self._partition.tree.leaf_groups(self._read_step(step))[self._partition.leaf_of_row]

    def predict(self, X: TableLike, step: int | None = None, *, rule: str = "guided") -> Floats:
        """Predict new points. Every rule is monotone everywhere, and returns the fit at a training point.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            Columns are matched by name if both this and the training table have names. It may also be a list
            of dicts, one dict, or one row of a frame.
        step : int, optional
            The last by default.
        rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
            "lower" is the highest fit among the training points below a point, "upper" the lowest among
            those above it, and "midpoint" their mean. "guided" clips a smooth monotone model to lie between
            the two, and is usually the most accurate.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict_encoded(self._schema.encode(X), step, rule)

    def _predict_encoded(self, rows: Encoded, step: int | None, rule: str) -> Floats:
        if isinstance(rule, str) and rule == "centered":
            raise ValueError('rule="centered" needs a model of one step: use path.model(rule="centered").predict(X)')
        partition, step = self._locate_step(step)
        return partition.predict(rows, step, read_choice(rule, "rule", RULES))

    def interval(self, X: TableLike, level: float = 0.95, *, simultaneous: bool = False) -> tuple[Floats, Floats]:
        """Return confidence limits for the true monotone function. They are not limits for a new response.

        They assume that the directions are right, that rows are independent, and the kind of noise of the loss:
        Bernoulli with trials as weights, Poisson with exposures, squared with precisions, or any noise for a quantile,
        with counts. They widen where rows scatter more, and do not depend on any step.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `predict`.
        level : float, default=0.95
            The least chance that the truth is within the limits.
        simultaneous : bool, default=False
            Whether that holds for all points at once, and not for each alone. Such limits are wider, and monotone.

        Returns
        -------
        low : ndarray of shape (m,)
            With no training row below a point, this is the lowest fit that the loss allows.
        high : ndarray of shape (m,)
            Likewise.
        """
        return confidence_limits(self._partition, self._schema.encode(X), level, simultaneous)

    def model(self, step: int | None = None, *, rule: str = "guided") -> IsotonicModel:
        """Return one step as a small model of its own, for serving.

        Parameters
        ----------
        step : int, optional
            The last by default.
        rule : {"guided", "midpoint", "lower", "upper", "centered"}, default="guided"
            As in `predict`. "centered", for one ordered feature, draws lines through each group's weighted mean `x` and
            its fit. It rises strictly between the first and the last of those points, so it ties no scores there.
            Each value of a column with code 0 has lines of its own. A run of fits at the lowest or the highest response
            stays level.

        Returns
        -------
        IsotonicModel
            It holds no responses or weights.
        """
        rule = read_choice(rule, "rule", (*RULES, "centered"))
        return IsotonicModel._of_step(*self._locate_step(step), rule)

    def summary(self, step: int | None = None) -> dict[str, AnyArray]:
        """Describe the groups of one step.

        Parameters
        ----------
        step : int, optional
            The last by default.

        Returns
        -------
        dict of str to ndarray
            The columns "group", "fit", "rows", "weight" and "loss", which a data frame takes as they are. They
            count the rows of positive weight. "loss" is the weighted mean training loss. Each column of `X` with code 1
            or -1 adds the range that the group spans, as in "age_min" and "age_max". One without a name of its own is
            called x0, x1 and so on. Each column with code 0 adds a tuple of the values in the group, as in
            "town_values".
        """
        return self._partition.summary(self._read_step(step))

    def evaluate(
        self,
        X: TableLike,
        y: TableLike,
        *,
        loss: Loss | str | None = None,
        sample_weight: TableLike = None,
        rule: str = "guided",
    ) -> Floats:
        """Return the weighted mean loss of the predictions at every step, computed in one pass.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `predict`.
        y : array-like of shape (m,)
            The responses of these rows.
        loss : Loss or str, optional
            The training loss by default. "huber" keeps the `delta` of a path that was fitted with it.
        sample_weight : array-like of shape (m,), optional
            Not negative.
        rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
            As in `predict`.

        Returns
        -------
        ndarray of shape (n_splits + 1,)
            Infinite at a step that calls an observed response impossible.
        """
        return self._evaluate(X, y, loss=loss, sample_weight=sample_weight, rule=rule)[0]

    def _evaluate(
        self,
        X: TableLike,
        y: TableLike,
        *,
        loss: Any = None,
        sample_weight: TableLike = None,
        rule: str = "guided",
        is_ranking: bool = False,
    ) -> tuple[Floats, Loss]:
        """Also return the loss that was used, with its settings resolved.

        For a ranking of the steps, one surprise must not rule out all the later ones.
        """
        rule, schema = read_choice(rule, "rule", RULES), self._schema
        rows = schema.encode(schema.open(X, allow_empty=False))
        loss = (
            self._partition.unchanged_loss() if loss is None else as_loss(loss)._with_settings(self.loss._to_record())
        )
        loss, y, weights = read_responses(loss, y, sample_weight, len(rows.matrix))
        located = self._partition.locate(rows, rule)
        losses = self._partition.mean_losses(*located, loss, y, weights)
        if is_ranking and np.isinf(losses).any():
            supported = self._partition.observations().supported_fits(loss)
            losses = self._partition.mean_losses(*located, loss, y, weights, supported)
        return losses, loss

    def _training_losses(self, loss: Loss) -> Floats:
        return self._partition.training_losses(loss)

    def _evaluate_problem(self, problem: Problem, loss: Loss, rule: str, within: Interval) -> Floats:
        """The same for rows that are already read, with predictions clipped `within` an interval."""
        located = self._partition.locate(Encoded(problem.matrix), rule)
        return self._partition.mean_losses(*located, loss, problem.y, problem.weights, within)

    def best_step(
        self,
        X: TableLike,
        y: TableLike,
        *,
        loss: Loss | str | None = None,
        sample_weight: TableLike = None,
        rule: str = "guided",
        tolerance: float = 0.0,
    ) -> int:
        """Return the first step that minimises `evaluate` on held-out rows.

        If some step calls a held-out response impossible, all are ranked with their rates and probabilities held half
        an event from 0 and 1, as in `GIRPRegressorCV`. `predict` does not hold them so.

        Under a robust loss, it warns if that step gives a gross outlier a group of its own.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `evaluate`.
        y : array-like of shape (m,)
            As in `evaluate`.
        loss : Loss or str, optional
            As in `evaluate`.
        sample_weight : array-like of shape (m,), optional
            As in `evaluate`.
        rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
            As in `evaluate`.
        tolerance : float, default=0.0
            Take the first step that gives up no more than this fraction of the best step's gain over a
            constant. A small value, such as 0.002, avoids late steps that fit outliers and gain nothing.

        Returns
        -------
        int
            The step to pass to `predict`.
        """
        tolerance = read_tolerance(tolerance)
        losses, _ = self._evaluate(X, y, loss=loss, sample_weight=sample_weight, rule=rule, is_ranking=True)
        return self._choose_step(losses, tolerance)

    def _choose_step(self, losses: Floats, tolerance: float) -> int:
        lowest = losses.min()
        allowance = tolerance * (losses[0] - lowest) if np.isfinite(losses[0]) and np.isfinite(lowest) else 0
        step = int(np.argmax(losses <= lowest + allowance))
        self._partition.warn_if_outliers_are_fitted(step)
        return step

    def _read_step(self, step: Any) -> int:
        if step is None:
            return self.n_splits
        if not is_integer(step):
            raise TypeError(f"step must be an integer or None, got {step!r}")
        if not -len(self) <= step < len(self):
            raise StepError(f"step {step} is out of range: this path has the steps 0 to {self.n_splits}")
        return int(step) % len(self)

    def __len__(self) -> int:
        return self.n_splits + 1

    def __repr__(self) -> str:
        space, state = self._partition.space, "converged" if self.converged else "stopped early"
        order = "on a graph" if space is None else count(len(space.schema.codes), "feature")
        rows = count(len(self._partition.y), "row")
        return f"<IsotonicPath: {count(self.n_splits, 'split')}, {state}, {self.loss!r}, {rows}, {order}>"

    def _to_record(self) -> Record:
        return self._partition.to_record()

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        return cls(Partition.from_record(record, loss, n_jobs))

    def _check_loaded(self) -> None:
        if self._partition.space:
            self._partition.space.check_order()
        if not self._partition.loss_is_as_fitted():
            raise ArgumentError(f"was fitted with another loss: {self.loss!r} does not give its training loss")

    def _unsaved(self) -> dict[str, Any]:
        is_code, space = self.loss._to_record()["settings"] is None, self._partition.space
        return {"loss": self.loss if is_code else None, "n_jobs": space and space.n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        space, y, weights = self._partition.require_space(), self._partition.y, self._partition.weights
        rows, title = space.rows(), f"step {self._read_step(step)} of {self.n_splits}"
        outline = sketch(rows, weights[weights > 0], space.discrete_columns)
        data = (rows, y[weights > 0], weights[weights > 0]) if y.ndim == 1 else None
        predict = functools.partial(self._predict_encoded, step=step, rule=rule)
        return View(title, space.schema, lambda new: predict(Encoded(new)), outline, space, space.levels(), data)
