"""The training points, arranged to place new points among them."""

import numpy as np

from girp import _core
from girp._inputs.options import count_threads
from girp._inputs.schema import Encoded, Schema
from girp._losses.grid import Grid
from girp._storage.records import require, take
from girp._typing import AnyArray, Floats, Indices, Record


class Space:
    """The rows of positive weight, as an order whose nodes each lie in one leaf of the tree."""

    def __init__(self, schema: Schema, points: _core.Order, leaf_of_node: Indices, n_jobs: int | None) -> None:
        self.schema, self.points, self.leaf_of_node, self.n_jobs = schema, points, leaf_of_node, n_jobs
        self._index: _core.DominanceIndex | None = None
        self._rounded_levels: dict[tuple[int, int], tuple[Floats, AnyArray]] = {}

    @property
    def discrete_columns(self) -> list[int]:
        return [column for column, code in enumerate(self.schema.codes) if code == 0]

    def levels(self) -> list[Floats]:
        return [self.points.levels(column) for column in range(len(self.schema.codes))]

    def rows(self) -> Floats:
        """Return the encoded coordinates of the rows of positive weight."""
        return self.points.coordinates(self.points.node_of_row())

    def brackets(self, rows: Encoded) -> Indices:
        """Return for each row the highest leaf below it and the lowest leaf above it."""
        if not rows.rounded:
            return self._search(rows.matrix)
        highest, lowest = self.widen(rows)
        brackets, differ = self._search(highest), np.flatnonzero((highest != lowest).any(axis=1))
        brackets[differ, 1] = self._search(lowest[differ])[:, 1]
        return brackets

    def widen(self, rows: Encoded) -> tuple[Floats, Floats]:
        """Return the highest and the lowest point that each row may have been before it was rounded.

        The model jumps at training points, so a value counts as equal to every training value that rounds as it does.
        """
        if not rows.rounded:
            return rows.matrix, rows.matrix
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
        return self._indexed().brackets(matrix, self._threads(matrix))

    def _threads(self, matrix: Floats) -> int:
        # Counting the cores takes as long as predicting a row.
        return 1 if len(matrix) == 1 else count_threads(self.n_jobs)

    def _indexed(self) -> _core.DominanceIndex:
        if self._index is None:
            # Threads that race here build equal indexes, so no lock is needed, and none can be held in a fork.
            self._index = _core.DominanceIndex(self.points, self.leaf_of_node, count_threads(self.n_jobs))
        return self._index

    def guess(self, guide: _core.Guide, grid: Grid | None, matrix: Floats) -> Floats:
        guesses = guide.predict(matrix, self._threads(matrix))
        return grid.round(guesses) if grid else guesses

    def predict(self, rows: Encoded, values: Floats, rule: Floats | str) -> Floats:
        """Predict from the value of each leaf, by a rule's name or by the guide's guesses."""
        if isinstance(rule, str) or rows.rounded:
            return _core.apply_rule(rule, self.brackets(rows), values)
        return self._indexed().clamp(rows.matrix, rule, values, self._threads(rows.matrix))

    def check_order(self) -> None:
        """Refuse leaves that fall on the way up. Predictions from those would not be monotone."""
        rows, leaves = self.points.coordinates(np.arange(self.points.n_nodes, dtype=np.uint32)), self.leaf_of_node
        clamped = self.predict(Encoded(rows), np.arange(leaves.max() + 1.0), leaves.astype(np.float64))
        require(np.array_equal(clamped, leaves), "the fits do not keep to the order of the points")

    def borders(self, rows: Floats, group_of_row: Indices) -> "Space":
        """Return the space of the points that have none of their group below them, or none above."""
        points, is_corner = self._find_corners(rows, group_of_row)
        points = points[is_corner.any(axis=1)]
        return Space.of_rows(self.schema, points[:, :-1].copy(), points[:, -1].astype(np.uint32), self.n_jobs)

    def corners(self, are_lowest: bool) -> tuple[Floats, Indices]:
        """Return the points that have none of their leaf below them, or else none above; and their leaves."""
        points, is_corner = self._find_corners(self.rows(), self.leaf_of_node[self.points.node_of_row()])
        points = points[is_corner[:, 0 if are_lowest else 1]]
        return points[:, :-1], points[:, -1].astype(np.uint32)

    def _find_corners(self, rows: Floats, group_of_row: Indices) -> tuple[Floats, AnyArray]:
        """Return the distinct rows, each ending on its group; and whether it is lowest there, and whether highest."""
        threads = count_threads(self.n_jobs)
        within = _core.Order.of_points(np.column_stack([rows, group_of_row]), [*self.schema.codes, 0], threads)
        nodes = np.arange(within.n_nodes, dtype=np.uint32)
        # Nodes are numbered upward, so with falling keys a point brackets itself only where it stands alone.
        keys, points = nodes[::-1].copy(), within.coordinates(nodes)
        return points, _core.DominanceIndex(within, keys, threads).brackets(points, threads) == keys[:, None]

    @classmethod
    def of_rows(cls, schema: Schema, rows: Floats, leaf_of_row: Indices, n_jobs: int | None) -> "Space":
        points = _core.Order.of_points(rows, schema.codes, count_threads(n_jobs))
        leaf_of_node = np.empty(points.n_nodes, np.uint32)
        leaf_of_node[points.node_of_row()] = leaf_of_row
        require(np.array_equal(leaf_of_node[points.node_of_row()], leaf_of_row), "equal rows are in different leaves")
        return cls(schema, points, leaf_of_node, n_jobs)

    def to_record(self, nodes: Indices | None = None) -> Record:
        """Describe the rows, or else the given `nodes`."""
        return {
            "schema": self.schema.to_record(),
            "X": self.rows() if nodes is None else self.points.coordinates(nodes),
        }

    @classmethod
    def from_record(cls, record: Record, leaf_of_row: Indices, n_jobs: int | None) -> "Space":
        schema = Schema.from_record(record["schema"])
        require(all(encoding.kind != "no values" for encoding in schema.encodings), "a column has no values")
        return cls.of_rows(
            schema, take(record, "X", np.float64, len(leaf_of_row), len(schema.codes)), leaf_of_row, n_jobs
        )
