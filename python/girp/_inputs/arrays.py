"""Reads the numeric arguments: responses, weights, fits and edges."""

from collections.abc import Iterator, Set
from dataclasses import replace
from typing import Any

import numpy as np

from girp._inputs.columns import Column, Kind, refuse_missing, refuse_rows
from girp._inputs.table import open_table
from girp._typing import Floats, Indices, TableLike


def read_numbers(data: TableLike, argument: str, n_rows: int | None, needed: Any = True) -> Floats:
    """Return a finite copy with `n_rows` rows, in the one or two dimensions that `data` has.

    Only the rows marked as `needed` must have values. A gap in another is filled from the first of those.
    """
    table = open_table(data, argument)
    if n_rows is not None and table.n_rows != n_rows:
        raise ValueError(f"{argument} has {table.n_rows} rows, but {n_rows} are expected to match the other arguments")
    matrix = table.plain_matrix()
    if matrix is None:
        matrix = np.empty((table.n_rows, table.n_columns))
        for index in range(table.n_columns):
            column = _filled(table.column(index), table.describe(index), needed).as_numbers()
            if column.kind != "numbers":
                raise ValueError(f"{table.describe(index)} must hold numbers, but holds {column.kind}")
            matrix[:, index] = column.values.real
    return matrix[:, 0] if table.is_flat else matrix


def _filled(column: Column, where: str, needed: Any) -> Column:
    values = refuse_missing(column, where, needed=needed).values
    return replace(column, values=np.where(np.isnan(values), values[np.argmax(needed)], values))


def is_scalar(data: TableLike) -> bool:
    """Return whether `data` is a single value, perhaps in an array without dimensions."""
    return np.isscalar(data) or getattr(data, "shape", None) == ()


def read_vector(data: TableLike, argument: str, n_rows: int) -> Floats:
    """Return one finite number for each row."""
    values = read_numbers(data, argument, n_rows)
    if values.size != n_rows:
        raise ValueError(f"{argument} must have one value for each row, but has shape {values.shape}")
    return values.ravel()


def read_values(data: TableLike, argument: str, n_rows: int, needed: Any = True, like: Kind = "numbers") -> Column:
    """Return one value of any kind for each row."""
    table = open_table(data, argument)
    shape = table.n_rows, table.n_columns
    if shape != (n_rows, 1):
        raise ValueError(f"{argument} must have one value for each of the {n_rows} rows, but has shape {shape}")
    return _filled(table.column(0, like), argument, needed)


def read_weights(sample_weight: TableLike, n_rows: int) -> Floats:
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = read_vector(sample_weight, "sample_weight", n_rows)
    refuse_rows(weights < 0, "sample_weight", "is negative")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row; at least one weight must be positive")
    return weights


def read_edges(edges: TableLike, n_rows: int) -> Indices:
    """Return the edges of a graph on `n_rows` rows as an array of shape (m, 2)."""
    if isinstance(edges, Set | Iterator):
        edges = list(edges)
    table = open_table(edges, "edges", allow_empty=True)
    if table.n_rows == 0:
        return np.empty((0, 2), np.uint32)
    if table.n_columns != 2:
        found = (table.n_rows,) if table.is_flat else (table.n_rows, table.n_columns)
        raise ValueError(f"edges must have shape (m, 2), but has shape {found}")
    pairs = table.columns
    if isinstance(pairs, np.ndarray) and pairs.dtype.kind == "b":
        raise ValueError("edges must hold row numbers, but holds booleans")
    if type(pairs) is not np.ndarray or pairs.dtype.kind not in "iu":
        pairs = read_numbers(edges, "edges", None)
        refuse_rows((pairs != np.floor(pairs)).any(axis=1), "edges", "has a number that is not an integer")
    if pairs.min() < 0 or pairs.max() >= n_rows:
        row = int(np.argmax(((pairs < 0) | (pairs >= n_rows)).any(axis=1)))
        edge = tuple(map(int, pairs[row]))
        raise ValueError(f"edges has the edge {edge} in row {row}, but y has only the nodes 0 to {n_rows - 1}")
    return np.array(pairs, dtype=np.uint32, order="C")
