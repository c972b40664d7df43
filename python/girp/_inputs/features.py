"""Reads a training table together with `monotonic_cst`."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from girp._inputs.columns import as_label
from girp._inputs.schema import Schema, learn_encodings
from girp._inputs.table import Table
from girp._typing import Floats


def read_features(
    table: Table, monotonic_cst: Any, y: Floats | None = None, weights: Floats | None = None
) -> tuple[Schema, Floats]:
    """Return the schema of a training table, and the table as a matrix. "auto" needs `y` and `weights`."""
    if isinstance(monotonic_cst, str) and monotonic_cst == "auto":
        if y is None or weights is None or y.ndim != 1:
            raise ValueError('monotonic_cst="auto" needs one response for each row; give the codes instead')
        encodings, matrix = learn_encodings(table, [False] * table.n_columns)
        correlations = rank_correlations(matrix, y, weights)
        # Rounding depends on the order of the rows, so a correlation of zero must not follow it.
        codes = tuple(-1 if correlation < -1e-12 else 1 for correlation in correlations)
    else:
        codes = _read_codes(monotonic_cst, table)
        encodings, matrix = learn_encodings(table, [code == 0 for code in codes])
    return Schema(table.names, encodings, codes), matrix


def rank_correlations(matrix: Floats, y: Floats, weights: Floats) -> Floats:
    """Return Spearman's correlation of each column with `y`, counting a row as often as its weight says."""
    shares = weights / weights.max()
    shares /= shares.sum()

    def standard_ranks(values: Floats) -> Floats:
        _, level = np.unique(values, return_inverse=True)
        mass = np.bincount(level, shares)
        ranks = np.cumsum(mass) - mass / 2 - 0.5
        spread = np.sqrt(np.sum(mass * ranks**2)) if np.count_nonzero(mass) > 1 else np.inf
        standard: Floats = ranks[level] / spread
        return standard

    target = shares * standard_ranks(y)
    return np.array([np.sum(standard_ranks(column) * target) for column in matrix.T])


def _read_codes(monotonic_cst: Any, table: Table) -> tuple[int, ...]:
    if type(monotonic_cst) is int and abs(monotonic_cst) <= 1:
        return (monotonic_cst,) * table.n_columns
    if hasattr(monotonic_cst, "to_dict") and hasattr(monotonic_cst, "index") and table.names is not None:
        by_name = monotonic_cst.to_dict()
        monotonic_cst = by_name if any(isinstance(name, str) for name in by_name) else monotonic_cst
    if isinstance(monotonic_cst, Mapping):
        given = _in_column_order(monotonic_cst, table)
    elif isinstance(monotonic_cst, str | set) or not np.iterable(monotonic_cst):
        given = [monotonic_cst] * table.n_columns
    else:
        given = list(monotonic_cst)
    if len(given) != table.n_columns:
        raise ValueError(f"monotonic_cst has {len(given)} codes, but X has {table.n_columns} columns")
    for code in given:
        # False reads as "falling" to some and "unordered" to others.
        if isinstance(code, bool) or not isinstance(code, numbers.Real) or code not in (-1, 0, 1):
            raise ValueError(f'monotonic_cst must be "auto" or hold the codes 1, -1 and 0, got {code!r}')
    return tuple(int(code) for code in given)


def _in_column_order(monotonic_cst: Mapping[Any, Any], table: Table) -> list[Any]:
    codes = {as_label(name): code for name, code in monotonic_cst.items()}
    names = table.names or tuple(range(table.n_columns))
    unknown = [name for name in codes if name not in names]
    if unknown:
        known = f"its columns are {list(names)}" if table.names else "it has no column names"
        raise ValueError(f"monotonic_cst names the columns {unknown}, which X does not have: {known}")
    missing = [name for name in names if name not in codes]
    if missing:
        raise ValueError(f"monotonic_cst must name every column of X, but lacks {missing}")
    return [codes[name] for name in names]
