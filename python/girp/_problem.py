"""A training table with its responses, read and checked."""

from dataclasses import dataclass
from typing import Any

from girp._inputs.features import read_features
from girp._inputs.schema import Schema
from girp._inputs.table import Table
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._losses.responses import read_responses
from girp._typing import AnyArray, Floats, TableLike


@dataclass(frozen=True)
class Problem:
    schema: Schema
    matrix: Floats
    y: Floats
    weights: Floats
    # The loss with its defaults resolved on these rows, and as it was given.
    loss: Loss
    given_loss: Loss

    @classmethod
    def read(cls, table: Table, y: TableLike, loss: Any, sample_weight: TableLike, monotonic_cst: Any) -> "Problem":
        given = as_loss(loss)
        loss, y, weights = read_responses(given, y, sample_weight, table.n_rows)
        return cls(*read_features(table, monotonic_cst, y, weights), y, weights, loss, given)

    def take(self, rows: AnyArray) -> "Problem":
        """Return the problem on some of the rows, whose weights are not all zero."""
        y, weights = self.y[rows], self.weights[rows]
        loss = self.given_loss._with_defaults(y, weights)
        return Problem(self.schema, self.matrix[rows], y, weights, loss, self.given_loss)
