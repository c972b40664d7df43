"""The training points, arranged to place new points among them."""

from girp import _core
from girp._inputs.options import count_threads
from girp._inputs.schema import Schema
from girp._typing import Floats, Indices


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
