"""The training points, arranged to place new points among them."""

import numpy as np

from girp import _core
from girp._inputs.options import count_threads
from girp._inputs.schema import Encoded, Schema
from girp._storage.records import require, take
from girp._typing import AnyArray, Floats, Indices, Record


class Space:
    """The rows of positive weight, as an order whose nodes each lie in one leaf of the tree."""

    def __init__(self, schema: Schema, points: _core.Order, leaf_of_node: Indices, n_jobs: int | None) -> None:
        self.schema, self.points, self.leaf_of_node, self.n_jobs = schema, points, leaf_of_node, n_jobs
        self._index: _core.DominanceIndex | None = None
        self._rounded_levels: dict[tuple[int, int], tuple[Floats, AnyArray]] = {}

    def rows(self) -> Floats:
        """Return the encoded coordinates of the rows of positive weight."""
        return self.points.coordinates(self.points.node_of_row())

    def brackets(self, rows: Encoded) -> Indices:
        """Return for each row the highest leaf below it and the lowest leaf above it."""
        if not rows.rounded:
            return self._search(rows.matrix)
        highest, lowest = self._widen(rows)
        brackets, differ = self._search(highest), np.flatnonzero((highest != lowest).any(axis=1))
        brackets[differ, 1] = self._search(lowest[differ])[:, 1]
        return brackets

    def _widen(self, rows: Encoded) -> tuple[Floats, Floats]:
        """Return the highest and the lowest point that each row may have been before it was rounded.

        The model jumps at training points, so a value counts as equal to every training value that rounds as it does.
        """
        highest, lowest = rows.matrix.copy(), rows.matrix.copy()
        for column, bits in rows.rounded:
            with np.errstate(over="ignore"):
                if (column, bits) not in self._rounded_levels:
                    levels = self.points.levels(column)
                    self._rounded_levels[column, bits] = levels, levels.astype(f"float{bits}")
                levels, rounded = self._rounded_levels[column, bits]
                values = rows.matrix[:, column].astype(rounded.dtype)
            first = np.searchsorted(rounded, values)
            found = np.flatnonzero(rounded.take(first, mode="clip") == values)
            low, high = levels[first[found]], levels[np.searchsorted(rounded, values[found], "right") - 1]
            if self.schema.codes[column] == 0 and np.any(low != high):
                name = column if self.schema.names is None else self.schema.names[column]
                raise ValueError(f"X column {name!r} is float{bits}, which cannot tell its training values apart")
            lowest[found, column], highest[found, column] = (
                (high, low) if self.schema.codes[column] < 0 else (low, high)
            )
        return highest, lowest

    def _search(self, matrix: Floats) -> Indices:
        threads = count_threads(self.n_jobs)
        if self._index is None:
            # Threads that race here build equal indexes, so no lock is needed, and none can be held in a fork.
            self._index = _core.DominanceIndex(self.points, self.leaf_of_node, threads)
        return self._index.brackets(matrix, threads)

    def to_record(self) -> Record:
        return {"schema": self.schema.to_record(), "X": self.rows()}

    @classmethod
    def from_record(cls, record: Record, leaf_of_row: Indices, n_jobs: int | None) -> "Space":
        schema = Schema.from_record(record["schema"])
        X = take(record, "X", np.float64, len(leaf_of_row), len(schema.codes))
        points = _core.Order.of_points(X, schema.codes, count_threads(n_jobs))
        leaf_of_node = np.empty(points.n_nodes, np.uint32)
        leaf_of_node[points.node_of_row()] = leaf_of_row
        require(np.array_equal(leaf_of_node[points.node_of_row()], leaf_of_row), "equal rows are in different leaves")
        return cls(schema, points, leaf_of_node, n_jobs)
