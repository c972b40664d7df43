"""Reads a training table together with `monotonic_cst`."""

import numbers
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from girp._inputs.columns import UNORDERED, float_bits, refuse_missing
from girp._inputs.encoding import Encoding
from girp._inputs.labels import are_positions, as_label, find_names
from girp._inputs.schema import MISSING_ADVICE, Schema
from girp._inputs.table import Table
from girp._typing import Floats


def is_auto(monotonic_cst: Any) -> bool:
    return isinstance(monotonic_cst, str) and monotonic_cst == "auto"


def read_features(table: Table, monotonic_cst: Any, *, is_exact: bool = True) -> tuple[Schema, Floats]:
    """Return the schema of a training table, and the table as a matrix.

    Unless the fit is to be exact, values may be missing, and a dict need not name every column.
    "auto" gives the code 1 to each column that has an order, for the caller to turn round where it falls.
    """
    codes = _read_codes(1 if is_auto(monotonic_cst) else monotonic_cst, table, is_exact)
    matrix = table.plain_matrix(allow_missing=not is_exact)
    if matrix is not None:
        return Schema(table.names, (Encoding(bits=float_bits(table.columns.dtype)),) * len(codes), codes), matrix
    matrix, encodings = np.empty((table.n_rows, table.n_columns)), []
    for index, code in enumerate(codes):
        column, where = table.column(index), table.describe(index)
        encoding = Encoding.learn(refuse_missing(column, where, MISSING_ADVICE) if is_exact else column)
        if encoding.kind == UNORDERED and is_auto(monotonic_cst) and not is_exact:
            codes = (*codes[:index], 0, *codes[index + 1 :])
        elif encoding.kind == UNORDERED and code != 0:
            raise ValueError(
                f"{where} holds {column.kind}, which have no order. Give it the code 0 in monotonic_cst, "
                "or convert it to numbers or ordered categories"
            )
        encodings.append(encoding if is_exact else encoding.coarsened())
        matrix[:, index] = encodings[-1].encode(column, where, is_ordered=False)
    return Schema(table.names, tuple(encodings), codes), matrix


def _read_codes(monotonic_cst: Any, table: Table, is_exact: bool) -> tuple[int, ...]:
    if type(monotonic_cst) is int and abs(monotonic_cst) <= 1:
        return (monotonic_cst,) * table.n_columns
    if nw.dependencies.is_pandas_like_series(monotonic_cst):
        index, names = list(map(as_label, monotonic_cst.index)), table.names or range(table.n_columns)
        is_labelled = None not in find_names(index, names) or (table.names and not are_positions(index))
        monotonic_cst = monotonic_cst.to_dict() if is_labelled else monotonic_cst
    if isinstance(monotonic_cst, Mapping):
        given = _in_column_order(monotonic_cst, table, is_exact)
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


def _in_column_order(monotonic_cst: Mapping[Any, Any], table: Table, needs_all: bool) -> list[Any]:
    keys, codes = list(map(as_label, monotonic_cst)), list(monotonic_cst.values())
    names = table.names or tuple(range(table.n_columns))
    if unknown := [key for key, place in zip(keys, find_names(keys, names), strict=True) if place is None]:
        known = f"its columns are {list(names)}" if table.names else "it has no column names"
        if not table.names and isinstance(unknown[0], str):
            known += '. In a scikit-learn pipeline, set_output(transform="pandas") keeps them'
        raise ValueError(f"monotonic_cst names the columns {unknown}, which X does not have: {known}")
    places = find_names(names, keys)
    if needs_all and (missing := [name for name, place in zip(names, places, strict=True) if place is None]):
        raise ValueError(f"monotonic_cst must name every column of X, but lacks {missing}")
    return [0 if place is None else codes[place] for place in places]
