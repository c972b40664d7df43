"""The training rows and the tree of groups that a fit divides them into."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from girp import _core
from girp._base.dispersion import Dispersion
from girp._base.observations import Observations
from girp._base.space import Space
from girp._base.warnings import in_own_group, warn_if_outliers_are_fitted
from girp._inputs.options import EVERYWHERE, count_threads, read_interval
from girp._inputs.schema import Encoded, Schema
from girp._losses.base import Loss
from girp._losses.saved import restore_loss
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Indices, Interval, Record

RULES = ("guided", "midpoint", "lower", "upper")
# Far above the rounding of another platform, and far below the effect of another setting.
_SAME_LOSS = 1e-9


@dataclass(eq=False)
class Partition:
    """What a fit leaves behind, and what is derived from that on first use."""

    loss: Loss
    bounds: Interval
    y: Floats
    weights: Floats
    tree: _core.Tree
    gains: Floats
    leaf_of_row: Indices
    converged: bool
    # None for a fit on a graph.
    space: Space | None
    known_train_loss: Floats | None = None
    known_guide: _core.Guide | None = None
    known_dispersion: Dispersion | None = None

    def train_loss(self) -> Floats:
        if self.known_train_loss is None:
            self.known_train_loss = self.training_losses(self.loss)
        return self.known_train_loss

    def training_losses(self, loss: Loss) -> Floats:
        brackets = np.column_stack([self.leaf_of_row, self.leaf_of_row])
        return self.mean_losses(brackets, "lower", loss, self.y, self.weights)

    def loss_is_as_fitted(self) -> bool:
        """Return whether the loss still gives the training loss of the first and of the last step."""
        counted = self.weights > 0
        y, leaves, shares = self.y[counted], self.leaf_of_row[counted], self.weights[counted] / self.weights.max()
        for step in {0, self.tree.n_splits}:
            values = self.loss._checked_formula("value", self.tree.leaf_values(step)[leaves], y)
            with np.errstate(all="ignore"):
                mean, size = np.average([values, np.abs(values)], axis=1, weights=shares)
                if (
                    mean != self.train_loss()[step]
                    and not abs(mean - self.train_loss()[step]) <= _SAME_LOSS * size < np.inf
                ):
                    return False
        return True

    def unchanged_loss(self) -> Loss:
        """Return the loss. Its snapshot cannot hold what a user's formulas take from outside."""
        if self.loss._traits.runs_user_code and not self.loss_is_as_fitted():
            raise ValueError(f"loss {self.loss!r} has changed since the fit: it no longer gives the training loss")
        return self.loss

    def require_space(self) -> Space:
        if self.space is None:
            raise ValueError("a path from fit_graph has no coordinates, so it cannot predict new points; use fitted()")
        return self.space

    def observations(self) -> Observations:
        """Return the rows of positive weight."""
        space, counted = self.require_space(), self.weights > 0
        return Observations(
            matrix=space.rows(),
            is_category=space.schema.is_category,
            y=self.y[counted],
            weights=self.weights[counted],
            event_unit=self.loss._traits.event_unit,
            threads=count_threads(space.n_jobs),
        )

    def guide(self) -> _core.Guide:
        if self.known_guide is None:
            is_line = self.require_space().schema.is_line
            self.known_guide = _core.Guide.interpolate(*self._optimum()) if is_line else self._fit_smooth_guide()
        return self.known_guide

    def _optimum(self) -> tuple[_core.Order, Floats, list[int]]:
        space = self.require_space()
        return space.points, self.tree.leaf_values(self.tree.n_splits)[space.leaf_of_node], space.schema.shapes

    def _fit_smooth_guide(self) -> _core.Guide:
        counted, threads = self.weights > 0, count_threads(self.require_space().n_jobs)
        function = self.unchanged_loss()._as_function(self.y[counted], self.weights[counted], self.bounds)
        return _core.Guide.fit(*self._optimum(), function.y, self.weights[counted], function.kernel, threads)

    def warn_if_outliers_are_fitted(self, step: int) -> None:
        if not self.loss._traits.resists_outliers or self.y.ndim > 1:
            return
        space, counted = self.require_space(), self.weights > 0
        is_alone = in_own_group(self.tree.leaf_groups(step)[self.leaf_of_row[counted]])
        if is_alone.any():
            smooth = self.guide() if len(space.schema.codes) > 1 else self._fit_smooth_guide()
            fits = self.tree.leaf_values(step)[self.leaf_of_row[counted]]
            trend = smooth.predict(space.rows(), count_threads(space.n_jobs))
            warn_if_outliers_are_fitted(step, fits, self.y[counted], trend, is_alone)

    def _rule_for(self, rows: Encoded, rule: str) -> Floats | str:
        """Return the rule in the form that the core takes: its name, or the guide's guesses."""
        if rule != "guided":
            return rule
        return self.require_space().guess(self.guide(), self.loss._fit_grid(self.bounds), rows.matrix)

    def predict(self, rows: Encoded, step: int, rule: str) -> Floats:
        return self.require_space().predict(rows, self.tree.leaf_values(step), self._rule_for(rows, rule))

    def locate(self, rows: Encoded, rule: str) -> tuple[Indices, Floats | str]:
        return self.require_space().brackets(rows), self._rule_for(rows, rule)

    def group_values(self, step: int) -> Floats:
        return self.tree.leaf_values(step)[np.searchsorted(self.tree.leaf_groups(step), np.arange(step + 1))]

    def summary(self, step: int) -> dict[str, AnyArray]:
        counted, fits = self.weights > 0, self.group_values(step)
        group, weights = self.tree.leaf_groups(step)[self.leaf_of_row[counted]], self.weights[counted]
        losses = self.unchanged_loss()._checked_formula("value", fits[group], self.y[counted])
        totals = np.bincount(group, weights)
        columns = {
            "group": np.arange(step + 1),
            "fit": fits,
            "rows": np.bincount(group),
            "weight": totals,
            "loss": np.bincount(group, weights / totals[group] * losses),
        }
        if self.space:
            schema, rows = self.space.schema, self.space.rows()[np.argsort(group)]
            firsts, names = np.cumsum(columns["rows"]) - columns["rows"], list(map(str, schema.names or ()))
            titles = [names[k] if names and names.count(names[k]) == 1 else f"x{k}" for k in range(len(schema.codes))]
            for k in np.flatnonzero(schema.codes).tolist():
                for end, extreme in (("min", np.minimum), ("max", np.maximum)):
                    columns[f"{titles[k]}_{end}"] = schema.encodings[k].decode(extreme.reduceat(rows[:, k], firsts))
            for k in self.space.discrete_columns:
                held = (
                    tuple(schema.encodings[k].decode(np.unique(x)).tolist()) for x in np.split(rows[:, k], firsts[1:])
                )
                columns[f"{titles[k]}_values"] = np.fromiter(held, object)
        return columns

    def mean_losses(
        self,
        brackets: Indices,
        rule: Floats | str,
        loss: Loss,
        y: Floats,
        weights: Floats,
        within: Interval = EVERYWHERE,
    ) -> Floats:
        """Return the weighted mean loss of the bracketed rows at every step, with predictions clipped `within`."""
        shares = weights / weights.max()
        shares /= np.sort(shares).sum()
        if not shares.all():
            counted = shares > 0
            brackets, y, shares = brackets[counted], y[counted], shares[counted]
            rule = rule if isinstance(rule, str) else rule[counted]

        def amounts(rows: AnyArray, predictions: Floats) -> Floats:
            values = loss._checked_formula("value", predictions.clip(*within), y.take(rows, axis=0))
            values *= shares.take(rows)
            return values

        return self.tree.totals(brackets, rule, amounts)

    def to_record(self) -> Record:
        return {
            "loss": self.loss._to_record(),
            "bounds": [end if np.isfinite(end) else None for end in self.bounds],
            "converged": self.converged,
            "y": self.y,
            "weights": self.weights,
            "leaves": self.leaf_of_row,
            "parents": self.tree.parents(),
            "values": self.tree.values(),
            "gains": self.gains,
            "train_loss": self.train_loss(),
            "space": self.space and self.space.to_record(),
            "guide": self.space and self.guide().to_record(),
        }

    @classmethod
    def from_record(cls, record: Record, given_loss: Loss | None, n_jobs: int | None) -> "Partition":
        loss, bounds = restore_loss(record["loss"], given_loss), read_interval(record["bounds"], "bounds")
        loss._fit_grid(bounds)
        tree = _core.Tree(take(record, "parents", np.uint32, None), take(record, "values", np.float64, None))
        require(np.array_equal(np.clip(tree.values(), *bounds), tree.values()), "values break the bounds")
        weights = take(record, "weights", np.float64, None)
        require(np.all(weights >= 0) and weights.any(), "weights are negative or all zero")
        y = take(
            record, "y", np.float64, len(weights), *[None] * (loss._traits.runs_user_code and record["y"].ndim == 2)
        )
        loss._refuse_bad_responses(y)
        leaves = take(record, "leaves", np.uint32, len(weights))
        require(np.array_equal(np.unique(leaves), np.arange(tree.n_splits + 1)), "leaves do not match the tree")
        gains, converged = take(record, "gains", np.float64, tree.n_splits), take_value(record, "converged", bool)
        train_loss = take(record, "train_loss", np.float64, tree.n_splits + 1, finite=False)
        space = guide = None
        if record["space"] is not None:
            space = Space.from_record(record["space"], leaves[weights > 0], n_jobs)
            guide = _core.Guide.from_record(record["guide"], space.schema.shapes)
        return cls(loss, bounds, y, weights, tree, gains, leaves, converged, space, train_loss, guide)


@dataclass(frozen=True)
class Deferred:
    """A fit whose last model is known, and whose path has not been needed yet."""

    schema: Schema
    fits: Floats
    # A partition that is right in its last step alone, and the whole one.
    last_step: Callable[[], Partition]
    whole: Callable[[], Partition]
