"""One step of a path, with only what its predictions need."""

from typing import Any, Self

import numpy as np

from girp import _core
from girp._base.result import SingleModel, View, count, sketch
from girp._base.space import Space
from girp._inputs.schema import Encoded, Schema
from girp._losses.base import Loss
from girp._losses.grid import Grid
from girp._path.partition import RULES, Partition
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Record, TableLike


class NoThresholdsError(AttributeError, ValueError):
    """A model that is not one curve through points."""


class IsotonicModel(SingleModel, kind="model"):
    """One model of a path, small and quick enough to serve. It comes from `IsotonicPath.model` or `load`.

    It holds no responses and no weights. It does hold the coordinates of the training rows that lie on the
    borders of each group, and those are training data.

    Examples
    --------
    >>> model = girp.fit([1, 2, 3, 4], [1, 3, 2, 6]).model()
    >>> model.predict([2.5, 3.5])
    array([2.5 , 4.25])
    >>> model.thresholds
    (array([1., 2., 3., 4.]), array([1. , 2.5, 2.5, 6. ]))
    """

    def __init__(
        self,
        rule: str,
        space: Space,
        values: Floats,
        guide: _core.Guide | None,
        grid: Grid | None,
        sketch: Floats,
        is_interpolation: bool = False,
    ) -> None:
        # The space holds the borders of the groups, or their centres, and the values are the groups' fits.
        self._rule, self._space, self._values, self._grid, self._sketch = rule, space, values, grid, sketch
        # A guide that only joins the points by lines is the prediction itself, and need not be saved.
        self._guide, self._is_interpolation = guide, is_interpolation

    @classmethod
    def _of_step(cls, partition: Partition, step: int, rule: str) -> Self:
        space, tree, grid = partition.require_space(), partition.tree, partition.loss._fit_grid(partition.bounds)
        groups, rows = tree.leaf_groups(step), space.rows()
        values = partition.group_values(step)
        group_of_row = groups.astype(np.uint32)[partition.leaf_of_row[partition.weights > 0]]
        weights = partition.weights[partition.weights > 0]
        is_line, outline = space.schema.is_line, sketch(rows, weights, space.discrete_columns)
        if rule == "centered":
            kept, values = _centers_of_groups(partition, values[group_of_row])
            return cls(rule, kept, values, _interpolation(kept, values), None, outline, True)
        kept, guide = space.borders(rows, group_of_row), partition.guide() if rule == "guided" else None
        return cls(rule, kept, values, guide, grid, outline, is_line and rule == "guided" and step == tree.n_splits)

    @property
    def _schema(self) -> Schema:
        return self._space.schema

    @property
    def thresholds(self) -> tuple[Floats, Floats]:
        """The points ``(x, y)`` for which ``np.interp(new, x, y)`` is the prediction.

        They exist for one numeric feature with code 1 or -1, under the rules "guided" and "centered".
        """
        schema = self._space.schema
        if self._guide is None or self._grid or not schema.is_line or not schema.encodings[0].is_plain:
            raise NoThresholdsError(
                'thresholds need one numeric feature with code 1 or -1, the rule "guided" or "centered", and no grid'
            )
        x = self._space.points.levels(0)
        if not self._is_interpolation:
            # Between two groups the guide is clipped to their fits, so it may jump at either end, and bend twice.
            fits, guesses = self._predict_encoded(x[:, None]), self._guide.predict(x[:, None], 1)
            gaps = np.flatnonzero(fits[1:] != fits[:-1])
            with np.errstate(all="ignore"):
                shares = np.clip(np.nan_to_num((fits[[gaps, gaps + 1]] - guesses[gaps]) / np.diff(guesses)[gaps]), 0, 1)
            bends = (1 - shares) * x[gaps] + shares * x[gaps + 1]
            x = np.unique(np.r_[x, np.nextafter(x[gaps], np.inf), np.nextafter(x[gaps + 1], -np.inf), bends.ravel()])
        return x, self._predict_encoded(x[:, None])

    def predict(self, X: TableLike) -> Floats:
        """Predict new points, bit for bit as the path does at this step and under this rule.

        Parameters
        ----------
        X : array-like or data frame of shape (m, d)
            As in `IsotonicPath.predict`.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.
        """
        return self._predict_encoded(*self._space.schema.encode(X))

    def _predict_encoded(self, matrix: Floats, rounded: tuple[tuple[int, int], ...] = ()) -> Floats:
        rule = self._space.guess(self._guide, self._grid, matrix) if self._guide else self._rule
        if not isinstance(rule, str) and (self._rule == "centered" or (self._is_interpolation and not rounded)):
            return rule
        return self._space.predict(Encoded(matrix, rounded), self._values, rule)

    def __repr__(self) -> str:
        sizes = count(len(self._values), "group"), count(self._space.points.n_nodes, "point")
        return f"<IsotonicModel: {', '.join(sizes)}, rule {self._rule!r}, {count(len(self.monotonic_cst), 'feature')}>"

    def _to_record(self) -> Record:
        return {
            "rule": self._rule,
            "space": self._space.to_record(),
            "groups": self._space.leaf_of_node[self._space.points.node_of_row()],
            "values": self._values,
            "guide": self._guide.to_record() if self._guide and not self._is_interpolation else None,
            "grid": self._grid and self._grid.to_record(),
            "sketch": self._sketch,
        }

    @classmethod
    def _from_record(cls, record: Record, loss: Loss | None, n_jobs: int | None) -> Self:
        rule, values = take_value(record, "rule", str), take(record, "values", np.float64, None)
        require(
            rule in (*RULES, "centered") and np.all(values[1:] >= values[:-1]), "the rule or the fits are not valid"
        )
        groups = take(record, "groups", np.uint32, None)
        require(np.array_equal(np.unique(groups), np.arange(len(values))), "groups do not match the fits")
        space, guide = Space.from_record(record["space"], groups, n_jobs), record["guide"]
        is_interpolation = guide is None and rule in ("guided", "centered")
        require(guide is None or rule == "guided", "it has a guide that its rule does not use")
        if guide is not None:
            guide = _core.Guide.from_record(guide, space.schema.shapes)
        guide = _interpolation(space, values) if is_interpolation else guide
        rows = take(record, "sketch", np.float64, None, len(space.schema.codes))
        return cls(rule, space, values, guide, Grid.from_record(record["grid"]), rows, is_interpolation)

    def _check_loaded(self) -> None:
        self._space.check_order()

    def _unsaved(self) -> dict[str, Any]:
        return {"loss": None, "n_jobs": self._space.n_jobs}

    def _view(self, step: int | None, rule: str) -> View:
        self._refuse_step(step)
        title = f"{count(len(self._values), 'group')}, rule {self._rule}"
        return View(title, self._space.schema, self._predict_encoded, self._sketch, self._space)


def _interpolation(space: Space, values: Floats) -> _core.Guide:
    return _core.Guide.interpolate(space.points, values[space.leaf_of_node], space.schema.shapes)


def _centers_of_groups(partition: Partition, fits: Floats) -> tuple[Space, Floats]:
    """Return one point for each distinct fit of each segment, and the distinct fits."""
    space, observations = partition.require_space(), partition.observations()
    ordered, rows, y = np.flatnonzero(space.schema.codes), observations.matrix, observations.y
    if len(ordered) != 1:
        raise ValueError('rule="centered" needs one feature with code 1 or -1; any others must have code 0')
    x, sign = rows[:, ordered[0]], space.schema.codes[ordered[0]]
    # Equal fits share a centre, or the line between them would not rise.
    values, level = np.unique(fits, return_inverse=True)
    segment = np.unique(rows[:, space.discrete_columns], axis=0, return_inverse=True)[1] if rows.shape[1] > 1 else 0
    _, firsts, group = np.unique(np.ravel(segment) * len(values) + level, return_index=True, return_inverse=True)
    points = rows[firsts]
    points[:, ordered[0]] = _centers(x, group, observations.weights)
    if len(values) > 1 and y.ndim == 1:
        # Fits at an end of the responses' range had nothing to pool. They stay level up to their innermost row.
        lowest, highest = partition.loss.domain if observations.event_unit else (y.min(), y.max())
        for end, extreme, inwards in ((0, lowest, sign), (len(values) - 1, highest, -sign)):
            is_level = (level[firsts] == end) & (np.bincount(group, y != extreme) == 0)
            innermost = np.full(len(firsts), -np.inf)
            np.maximum.at(innermost, group, inwards * x)
            points[is_level, ordered[0]] = inwards * innermost[is_level]
    return Space.of_rows(space.schema, points, level[firsts].astype(np.uint32), space.n_jobs), values


def _centers(x: Floats, groups: AnyArray, weights: Floats) -> Floats:
    """Return each group's weighted mean, which rounding does not move beyond its members."""
    lowest, highest, heaviest = (np.full(groups.max() + 1, start) for start in (np.inf, -np.inf, 0.0))
    np.minimum.at(lowest, groups, x)
    np.maximum.at(highest, groups, x)
    np.maximum.at(heaviest, groups, weights)
    shares = weights / heaviest[groups]
    return np.clip(np.bincount(groups, x * (shares / np.bincount(groups, shares)[groups])), lowest, highest)
