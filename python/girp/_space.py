"""The training points, arranged to place new points among them."""

import numpy as np

from girp import _core
from girp._inputs.options import count_threads
from girp._inputs.schema import Schema
from girp._storage.records import require, take
from girp._typing import Floats, Indices, Record


class Space:
    """The rows of positive weight, as an order whose nodes each lie in one leaf of the tree."""

    def __init__(self, schema: Schema, points: _core.Order, leaf_of_node: Indices, n_jobs: int | None) -> None:
        self.schema, self.points, self.leaf_of_node, self.n_jobs = schema, points, leaf_of_node, n_jobs
        self._index: _core.DominanceIndex | None = None

    def rows(self) -> Floats:
        """Return the encoded coordinates of the rows of positive weight."""
        return self.points.coordinates(self.points.node_of_row())

    def brackets(self, matrix: Floats) -> Indices:
        """Return for each row the highest leaf below it and the lowest leaf above it."""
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
