"""The columns of a training table, and how to find them in a later one."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from girp._inputs.columns import float_bits, refuse_missing
from girp._inputs.encoding import Encoding, read_labels
from girp._inputs.labels import Label, are_positions, as_label, find_names
from girp._inputs.options import is_integer
from girp._inputs.table import Table, open_table
from girp._storage.records import require
from girp._typing import Floats, Record, TableLike

MISSING_ADVICE = "; only an ensemble takes those: see fit_ensemble, the GIRPEnsemble estimators, or index=True"
# The shape that the core knows a category by.
_CATEGORY = 2


class Encoded(NamedTuple):
    """Rows in the training table's terms."""

    matrix: Floats
    # Each column that had floats of another size in training, with the bits of the smaller.
    rounded: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Schema:
    """The columns of a training table, each with its code: 1 rises, -1 falls and 0 has no order."""

    names: tuple[Label, ...] | None
    encodings: tuple[Encoding, ...]
    codes: tuple[int, ...]
    # The name of `y`, for plots.
    response: str | None = None

    @property
    def is_category(self) -> list[bool]:
        """Whether each column has labels without an order."""
        return [code == 0 and bool(encoding.labels) for code, encoding in zip(self.codes, self.encodings, strict=True)]

    @property
    def shapes(self) -> list[int]:
        """The codes as an additive model takes them."""
        return [_CATEGORY if is_label else code for code, is_label in zip(self.codes, self.is_category, strict=True)]

    @property
    def titles(self) -> tuple[Label, ...]:
        """The name of each column, or else its position."""
        return self.names or tuple(range(len(self.codes)))

    def find(self, wanted: Any, argument: str, by_position: bool = True) -> int:
        """Return the position of a column that is given by its name, or else `by_position`."""
        if (place := find_names([as_label(wanted)], self.titles)[0]) is not None:
            return place
        if by_position and is_integer(wanted) and -len(self.codes) <= wanted < len(self.codes):
            return int(wanted) % len(self.codes)
        raise ValueError(f"{argument} has {wanted!r}, but the columns are {list(self.titles)}")

    @property
    def is_line(self) -> bool:
        """Whether there is just one column, and it rises or falls."""
        return self.codes in ((1,), (-1,))

    @functools.cached_property
    def _plain_bits(self) -> int | None:
        """The size of the floats, if every column held plain numbers of one size."""
        sizes = {encoding.bits if encoding.is_plain else None for encoding in self.encodings}
        return sizes.pop() if len(sizes) == 1 else None

    @functools.cached_property
    def _n_plain_floats(self) -> int:
        return len(self.codes) if self._plain_bits == 64 else -1

    def open(self, X: TableLike, *, allow_empty: bool = True) -> Table:
        """Open a later table. Only the training table can tell whether a pandas series is a row or a column."""
        is_row = nw.dependencies.is_pandas_like_series(X) and self._is_row(X)
        return open_table([X] if is_row else X, "X", allow_empty=allow_empty)

    def _is_row(self, series: Any) -> bool:
        if len(self.codes) > 1:
            return not self.names or not isinstance(self.names[0], str) or not are_positions(series.index)
        name = self.titles[0]
        # A row that was taken from a frame is named by its number, and a column seldom is.
        is_numbered_row = is_integer(series.name) and series.index.dtype.kind in "OU"
        return isinstance(name, str) and name != series.name and (name in series or is_numbered_row)

    def encode(self, X: TableLike, *, allow_missing: bool = False) -> Encoded:
        """Read a later table, which may be one from `open`."""
        if type(X) is np.ndarray and X.shape == (1, self._n_plain_floats) and X.dtype == np.float64:
            # One row, as a service sends it: the general checks would take longer than the prediction.
            row = X.copy()
            if math.isfinite(sum(row[0].tolist())):
                return Encoded(row)
        table = X if isinstance(X, Table) else self.open(X)
        positions = self._positions_in(table)
        if isinstance(table.columns, np.ndarray) and float_bits(table.columns.dtype) == self._plain_bits:
            matrix = table.plain_matrix(allow_missing=allow_missing)
            if matrix is not None:
                return Encoded(matrix if table.names is None else matrix.take(positions, axis=1))
        matrix, rounded = np.empty((table.n_rows, len(positions))), []
        for index, position in enumerate(positions if table.n_rows else []):
            where, encoding = table.describe(position), self.encodings[index]
            column = table.column(position, encoding.expected_kind)
            column = column if allow_missing else refuse_missing(column, where, MISSING_ADVICE)
            matrix[:, index] = encoding.encode(column, where, is_ordered=self.codes[index] != 0)
            if encoding.is_plain and column.bits != encoding.bits:
                rounded.append((index, min(column.bits, encoding.bits)))
        return Encoded(matrix, tuple(rounded))

    def _positions_in(self, table: Table) -> list[int]:
        own, given, n_columns = self.names, table.names, len(self.codes)
        if own and given and own != given and not table.is_flat:
            places = find_names(own, given)
            missing = [name for name, place in zip(own, places, strict=True) if place is None]
            if not missing:
                repeated = [name for name in own if own.count(name) > 1 or given.count(name) > 1]
                if repeated:
                    raise ValueError(f"X cannot be matched by name: the column name {repeated[0]!r} is repeated")
                return [place for place in places if place is not None]
            # A frame's default numbers say nothing about names of another type. A named tuple numbers those fields
            # whose names it cannot hold.
            is_numbered = are_positions(own) or are_positions(given)
            is_in_place = all(a == b or f"_{k}" in (a, b) for k, (a, b) in enumerate(zip(own, given, strict=False)))
            is_unnamed = is_numbered and not set(map(type, own)) & set(map(type, given))
            if not (is_unnamed or (is_in_place and len(own) == len(given))):
                raise ValueError(f"X lacks the columns {missing}, which the model was fitted on")
        if table.n_columns != n_columns and (table.n_rows or not table.is_flat):
            hint = ". Reshape your data to one row for each point" if table.is_flat else ""
            raise ValueError(
                f"X has {table.n_columns} features, but the model is expecting {n_columns} features as input{hint}"
            )
        return list(range(n_columns))

    def to_record(self) -> Record:
        columns = [own.to_record() | {"code": code} for own, code in zip(self.encodings, self.codes, strict=True)]
        return {"names": self.names, "columns": columns, "response": self.response}

    @classmethod
    def from_record(cls, record: Record) -> "Schema":
        codes = tuple(column["code"] for column in record["columns"])
        require(codes and all(type(code) is int and abs(code) <= 1 for code in codes), "a code is not valid")
        names = None if record["names"] is None else read_labels(record["names"])
        require(names is None or len(names) == len(codes), "names do not match the columns")
        encodings = tuple(map(Encoding.from_record, record["columns"]))
        return cls(names, encodings, codes, str(record.get("response") or "") or None)
