"""Describes the trees of an ensemble, and the tables that stand in their place in format 2."""

import io
from collections.abc import Iterator, Sequence

import numpy as np

from girp._typing import Floats, Record
from girp.export._columns import Columns
from girp.export._description import Forest, Formula, Split, Tree, if_missing

# In a table, the bin of a missing value and of a label without a bin.
_MISSING_BIN = 255


def describe_trees(columns: Columns, record: Record | None) -> Formula:
    if record is None:
        return 0.0
    axes = [_Axis(columns, axis) for axis in record["axes"]]
    words, values = iter(record["splits"].tolist()), iter(record["values"].tolist())
    rules = io.BytesIO(record["rules"].tobytes())

    def read(n_leaves: int) -> Tree:
        if n_leaves == 1:
            return float(next(values))
        number, n_left = divmod(next(words), 256)
        test, missing_goes_left = axes[number].read_rule(rules)
        return Split(number, test, read(n_left), read(n_leaves - n_left), missing_goes_left)

    inputs = tuple(axis.label_bins(len(axis.marks)) if axis.is_category else axis.number() for axis in axes)
    return Forest(inputs, [read(n_splits + 1) for n_splits in record["n_splits"].tolist()])


def describe_tables(columns: Columns, record: Record | None) -> Formula:
    """A table is a full tree that asks the same question all along each level."""
    if record is None:
        return 0.0

    def grow(cuts: Sequence[int], cells: Floats) -> Tree:
        if not np.ptp(cells):
            return float(cells[0])
        number, low, high = cuts[-1] >> 16, cuts[-1] >> 8 & 255, cuts[-1] & 255
        outside, inside = (grow(cuts[:-1], half) for half in np.split(cells, 2))
        if high >= _MISSING_BIN - 1:
            return Split(number, low - 0.5, outside, inside, missing_goes_left=high < _MISSING_BIN)
        return Split(number, list(range(low, high + 1)), inside, outside)

    def trees() -> Iterator[Tree]:
        depths = record["depths"].astype(np.intp)
        cuts, cells = np.split(record["cuts"], np.cumsum(depths)), np.split(record["cells"], np.cumsum(2**depths))
        for own_cuts, own_cells, step in zip(cuts, cells, record["steps"], strict=False):
            yield grow(own_cuts.tolist(), step * own_cells.astype(np.float32))

    axes = [_Axis(columns, axis) for axis in record["axes"]]
    inputs = tuple(axis.label_bins(np.nan) if axis.is_category else axis.number_bins() for axis in axes)
    return Forest(inputs, list(trees()))


class _Axis:
    """Sorts one column into bins. Its marks are the labels that have one, or else the edges between them."""

    def __init__(self, columns: Columns, record: Record) -> None:
        self._columns, self._position, self.marks = columns, record["column"], record["marks"]
        self.is_category = columns.schema.is_category[self._position]
        self._sign = -1.0 if columns.schema.codes[self._position] < 0 else 1.0
        edges = columns.edges(self._position, self._sign, self.marks)
        self._thresholds = [-np.inf, *edges.tolist(), np.inf]

    def number(self) -> Formula:
        return self._columns.number(self._position, self._sign)

    def number_bins(self) -> Formula:
        return self._or_missing(
            self._columns.steps(self._position, self._sign, self.marks, np.arange(len(self.marks) + 1.0))
        )

    def label_bins(self, other: float) -> Formula:
        bins = map(float, range(len(self.marks)))
        return self._or_missing(self._columns.look_up([self._position], self.marks[:, None], bins, float(other)))

    def _or_missing(self, bins: Formula) -> Formula:
        return if_missing(self._columns.inputs[self._position], np.nan, bins)

    def read_rule(self, rules: io.BytesIO) -> tuple[float | list[int], bool]:
        """Return the test by which a known value goes left, and whether a missing one does."""
        if not self.is_category:
            rule = rules.read(3)
            return self._thresholds[int.from_bytes(rule[:2], "little")], not rule[2]
        n_bins = len(self.marks) + 2
        goes_right = np.unpackbits(
            np.frombuffer(rules.read(-(-n_bins // 8)), np.uint8), count=n_bins, bitorder="little"
        )
        # No bin has the number -1, which keeps the list from being empty.
        return np.flatnonzero(goes_right[:-1] == 0).tolist() or [-1], not goes_right[-1]
