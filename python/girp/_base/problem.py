"""A training table with its responses, read and checked."""

from dataclasses import dataclass, replace
from typing import Any

from girp import _core
from girp._base.offsets import absorb, link_of, read_offset
from girp._inputs.features import is_auto, read_features
from girp._inputs.schema import Schema
from girp._inputs.table import Table, open_table
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._losses.responses import read_responses
from girp._typing import AnyArray, Floats, Interval, TableLike


@dataclass(frozen=True)
class Problem:
    schema: Schema
    matrix: Floats
    y: Floats
    weights: Floats
    # The loss with its defaults resolved on these rows, and as it was given.
    loss: Loss
    given_loss: Loss
    # Except under the logit link, `y` and `weights` have already absorbed them.
    offsets: Floats | None = None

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
        offset: TableLike = None,
    ) -> "Problem":
        given, responses, offsets = as_loss(loss), y if y is None else open_table(y, "y"), None
        loss, y, weights = read_responses(given, responses, sample_weight, table.n_rows)
        if offset is not None:
            offsets = read_offset(offset, table.n_rows, link_of(loss._off_grid))
            y, weights = absorb(loss._off_grid, y, weights, offsets)
            loss = given._with_defaults(y, weights)
        schema, matrix = read_features(table, monotonic_cst, is_exact=is_exact)
        loss._off_grid._warn_of_defaults(given._off_grid, y, weights)
        schema = replace(schema, response=str(responses.names[0])) if responses and responses.names else schema
        problem = cls(schema, matrix, y, weights, loss, given, offsets)
        return problem._with_directions(bounds, threads) if is_auto(monotonic_cst) else problem

    def _with_directions(self, bounds: Interval, threads: int) -> "Problem":
        """Turn the code 1 into -1 for each column with which the response falls."""
        function, codes = self.loss._as_function(self.y, self.weights, bounds), self.schema.codes
        shapes = [0 if code else shape for code, shape in zip(codes, self.schema.shapes, strict=True)]
        rows = function.y, self.weights
        falling = _core.find_falling(self.matrix, shapes, rows, function.kernel, function.bounds, threads)
        codes = tuple(-code if falls else code for code, falls in zip(codes, falling, strict=True))
        return replace(self, schema=replace(self.schema, codes=codes))

    def take(self, rows: AnyArray) -> "Problem":
        """Return the problem on some of the rows, whose weights are not all zero."""
        y, weights = self.y[rows], self.weights[rows]
        loss = self.given_loss._with_defaults(y, weights)
        return Problem(self.schema, self.matrix[rows], y, weights, loss, self.given_loss)
