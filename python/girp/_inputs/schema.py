"""Remembers how the columns of the training table became numbers, so that later tables become the same ones."""

from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from girp._inputs.columns import Column, Kind, Label, as_label, refuse_rows
from girp._inputs.table import Table, open_table
from girp._storage.records import require, take
from girp._typing import AnyArray, Floats, Record, TableLike

UNSEEN = -1.0


@dataclass(frozen=True)
class Encoding:
    """Maps one column to float64, keeping its order exactly."""

    kind: Kind = "numbers"
    labels: tuple[Label, ...] = ()
    # The distinct training values of a wide column, ascending.
    levels: AnyArray = field(default_factory=lambda: np.empty(0, np.complex128))

    @classmethod
    def learn(cls, column: Column) -> "Encoding":
        if np.iscomplexobj(column.values):
            return cls(column.kind, levels=np.unique(column.values))
        return cls(column.kind, column.labels)

    def to_record(self) -> Record:
        return {"kind": self.kind, "labels": self.labels, "levels": self.levels if len(self.levels) else None}

    @classmethod
    def from_record(cls, record: Record) -> "Encoding":
        kind, labels = record["kind"], _read_labels(record["labels"])
        require(kind in get_args(Kind) and bool(labels) == kind.endswith("categories"), "a column is not valid")
        if record["levels"] is None and kind not in ("dates", "durations"):
            return cls(kind, labels)
        levels = take(record, "levels", np.complex128, None)
        require(len(levels) and np.array_equal(np.unique(levels), levels), "the levels of a column do not ascend")
        return cls(kind, labels, levels)

    @property
    def is_plain(self) -> bool:
        return self.kind == "numbers" and len(self.levels) == 0

    @property
    def origin(self) -> float:
        """The value that is encoded as zero. Subtracting a near one is exact, and frees digits for the rest."""
        first, last = self.levels[[0, -1]].real if len(self.levels) else (0, 0)
        return float(first) if last / 2 - first / 2 <= min(abs(first), abs(last)) / 2 else 0.0

    def encode(self, column: Column, where: str, *, is_ordered: bool) -> Floats:
        if self.labels and (column.labels or column.kind == "numbers"):
            return self._encode_labels(column, where, is_ordered)
        if self.kind == "numbers":
            column = numbers_of(column)
        if column.kind != self.kind:
            raise ValueError(f"{where} holds {column.kind}, but held {self.kind} when the model was fitted")
        return self._encode_wide(column.values) if len(self.levels) else column.values.real

    def _encode_labels(self, column: Column, where: str, is_ordered: bool) -> Floats:
        labels, rows = column.labels, column.values
        if not labels:
            distinct, rows = np.unique(column.values, return_inverse=True)
            labels = tuple(int(v.real) + int(v.imag) if v.imag else as_label(v.real) for v in distinct)
        position = {label: index for index, label in enumerate(self.labels)}
        codes: Floats = np.array([position.get(label, UNSEEN) for label in labels], np.float64)[rows]
        if is_ordered and np.any(codes == UNSEEN):
            label = labels[rows[np.argmax(codes == UNSEEN)]]
            refuse_rows(codes == UNSEEN, where, f"has the category {label!r}, which has no place in the fitted order,")
        return codes

    def _encode_wide(self, values: AnyArray) -> Floats:
        positions = _spread((self.levels.real - self.origin) + self.levels.imag)
        above = np.searchsorted(self.levels, values)
        padded = np.concatenate([[-np.inf], positions, [np.inf]])
        gap = np.nextafter(padded[above], np.inf), np.nextafter(padded[above + 1], -np.inf)
        is_level = self.levels[np.minimum(above, len(positions) - 1)] == values
        return np.where(is_level, padded[above + 1], np.clip((values.real - self.origin) + values.imag, *gap))


def _read_labels(labels: Any) -> tuple[Label, ...]:
    require(type(labels) is list and all(type(label) in (str, int, float) for label in labels), "a label is not valid")
    return tuple(labels)


def numbers_of(column: Column) -> Column:
    """Read categories that are all numbers as those numbers."""
    if column.labels and not any(isinstance(label, str) for label in column.labels):
        return Column("numbers", np.array(column.labels, np.float64)[column.values])
    return column


def _spread(ascending: Floats) -> Floats:
    """Raise values as little as leaves one float free between any two."""
    ordinals = np.sign(ascending).astype(np.int64) * np.abs(ascending).view(np.int64)
    gaps = 2 * np.arange(len(ascending))
    ordinals = np.maximum.accumulate(ordinals - gaps) + gaps
    spread: Floats = np.sign(ordinals) * np.abs(ordinals).view(np.float64)
    return spread


_NUMBERS = Encoding()


@dataclass(frozen=True)
class Schema:
    """The columns of a training table, each with its code: 1 rises, -1 falls and 0 has no order."""

    names: tuple[Label, ...] | None
    encodings: tuple[Encoding, ...]
    codes: tuple[int, ...]

    @property
    def shapes(self) -> list[int]:
        """The codes as an additive model takes them, with 2 for a category."""
        return [code or 2 * bool(encoding.labels) for code, encoding in zip(self.codes, self.encodings, strict=True)]

    def to_record(self) -> Record:
        columns = [
            encoding.to_record() | {"code": code} for encoding, code in zip(self.encodings, self.codes, strict=True)
        ]
        return {"names": self.names, "columns": columns}

    @classmethod
    def from_record(cls, record: Record) -> "Schema":
        codes = tuple(column["code"] for column in record["columns"])
        require(codes and all(type(code) is int and abs(code) <= 1 for code in codes), "a code is not valid")
        names = None if record["names"] is None else _read_labels(record["names"])
        require(names is None or len(names) == len(codes), "names do not match the columns")
        return cls(names, tuple(map(Encoding.from_record, record["columns"])), codes)

    def encode(self, X: TableLike, *, allow_empty: bool = False) -> Floats:
        """Return a later table as a matrix in the training table's terms."""
        table = open_table(X, "X", allow_empty=allow_empty)
        positions = self._positions_in(table)
        if table.names is None and all(encoding.is_plain for encoding in self.encodings):
            matrix = table.plain_matrix()
            if matrix is not None:
                return matrix
        matrix = np.empty((table.n_rows, len(positions)))
        for index, position in enumerate(positions if table.n_rows else []):
            column, where = table.column(position), table.describe(position)
            matrix[:, index] = self.encodings[index].encode(column, where, is_ordered=self.codes[index] != 0)
        return matrix

    def _positions_in(self, table: Table) -> list[int]:
        own, given, n_columns = self.names, table.names, len(self.codes)
        # Names of another type, such as a frame's default numbers, say nothing about these.
        if own and given and own != given and not table.is_flat and set(map(type, own)) & set(map(type, given)):
            missing = [name for name in own if name not in given]
            if missing:
                raise ValueError(f"X lacks the columns {missing}, which the model was fitted on")
            repeated = [name for name in own if own.count(name) > 1 or given.count(name) > 1]
            if repeated:
                raise ValueError(f"X cannot be matched by name: the column name {repeated[0]!r} is repeated")
            return [given.index(name) for name in own]
        if table.n_columns != n_columns:
            hint = ". Reshape your data to one row for each point" if table.is_flat else ""
            raise ValueError(
                f"X has {table.n_columns} features, but the model is expecting {n_columns} features as input{hint}"
            )
        return list(range(n_columns))


def learn_encodings(table: Table, may_be_unordered: list[bool]) -> tuple[tuple[Encoding, ...], Floats]:
    """Return the encoding of each column of a training table, and the table as a matrix."""
    matrix = table.plain_matrix()
    if matrix is not None:
        return (_NUMBERS,) * table.n_columns, matrix
    matrix, encodings = np.empty((table.n_rows, table.n_columns)), []
    for index in range(table.n_columns):
        column, where = table.column(index), table.describe(index)
        if column.kind == "text or unordered categories" and not may_be_unordered[index]:
            raise ValueError(
                f"{where} holds {column.kind}, which have no order. Give it the code 0 in monotonic_cst, "
                "or convert it to numbers or ordered categories"
            )
        encodings.append(Encoding.learn(column))
        matrix[:, index] = encodings[-1].encode(column, where, is_ordered=False)
    return tuple(encodings), matrix
