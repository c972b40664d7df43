"""A training table with its responses, read and checked."""

from dataclasses import dataclass, replace
from typing import Any, Self

from girp._base.directions import find_directions
from girp._base.observations import Observations, read_groups, read_weight_type
from girp._base.offsets import own_responses, read_offsets
from girp._inputs.features import is_auto, read_features
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._losses.objective import counted
from girp._losses.responses import read_responses
from girp._typing import AnyArray, Floats, Interval, TableLike


@dataclass(frozen=True)
class Problem:
    schema: Schema
    observations: Observations
    # The loss with its defaults resolved on these rows, and as it was given.
    loss: Loss
    given_loss: Loss

    @classmethod
    def read(
        cls,
        table: Table,
        y: TableLike,
        loss: Any,
        sample_weight: TableLike,
        monotonic_cst: Any,
        bounds: Interval,
        threads: int,
        *,
        is_exact: bool = True,
        weight_type: Any = "auto",
        groups: TableLike = None,
        offset: TableLike = None,
    ) -> Self:
        given, responses = as_loss(loss), y if y is None else open_table(y, "y")
        loss, y, weights = read_responses(given, responses, sample_weight, table.n_rows)
        offsets, own_y = None, y
        if offset is not None:
            offsets = read_offsets(offset, table.n_rows, loss._link())
            own_y = own_responses(y, offsets)
            loss = given._with_defaults(own_y, weights)
            loss._off_grid._refuse_unfittable(counted(own_y, weights), loss.domain)
        schema, matrix = read_features(table, monotonic_cst, is_exact=is_exact)
        loss._off_grid._warn_of_defaults(given._off_grid, own_y, weights)
        schema = replace(schema, response=str(responses.names[0])) if responses and responses.names else schema
        observations = Observations(
            matrix=matrix,
            is_category=schema.is_category,
            y=y,
            weights=weights,
            event_unit=loss._traits.event_unit,
            offsets=offsets,
            groups=read_groups(groups, weights),
            declared=read_weight_type(weight_type),
            threads=threads,
        )
        if is_auto(monotonic_cst):
            schema = find_directions(table, schema, observations, loss, bounds)
        return cls(schema, observations, loss, given)

    @property
    def matrix(self) -> Floats:
        return self.observations.matrix

    @property
    def y(self) -> Floats:
        return self.observations.y

    @property
    def weights(self) -> Floats:
        return self.observations.weights

    def with_rows(self, **changes: Any) -> Self:
        """Return the problem with some fields of its observations replaced."""
        return replace(self, observations=replace(self.observations, **changes))

    def take(self, rows: AnyArray) -> Self:
        """Return the problem on some of the rows, whose weights are not all zero."""
        observations = self.observations.take(rows)
        loss = self.given_loss._with_defaults(observations.y, observations.weights)
        return replace(self, observations=observations, loss=loss)
