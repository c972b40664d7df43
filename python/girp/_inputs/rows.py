"""Recognises rows that come one at a time, with their columns' names."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from girp._inputs.labels import Label, as_label, find_names
from girp._typing import TableLike


def gather_rows(X: TableLike, names: Sequence[Label] | None, n_columns: int) -> TableLike:
    """Turn one record or row of a frame, or a list of such, into a dict of columns. Leave a table as it is."""
    is_many = type(X) in (list, tuple) and len(X) > 0
    if isinstance(X, np.ndarray) or _as_record(X[0] if is_many else X, names, n_columns) is None:
        return X
    records = [_as_record(row, names, n_columns) for row in (X if is_many else [X])]
    rows = [record for record in records if record is not None]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if len(rows) < len(records):
        raise ValueError(f"X mixes records with something else in row {records.index(None)}")
    places = find_names(names or (), list(map(as_label, keys)))
    if names and None not in places:
        # The other fields may hold anything.
        keys = [keys[place] for place in places if place is not None]
    return {key: [row.get(key) for row in rows] for key in keys}


def _as_record(row: Any, names: Sequence[Label] | None, n_columns: int) -> Mapping[Any, Any] | None:
    if isinstance(row, Mapping):
        fields = [row[name] for name in names or () if name in row] or row.values()
        return (
            row if row and all(isinstance(field, str | bytes) or not np.iterable(field) for field in fields) else None
        )
    if isinstance(row, np.void) and row.dtype.names:
        return {name: row[name] for name in row.dtype.names}
    if nw.dependencies.is_pandas_like_series(row):
        # With one feature, a series is a column unless its index has that feature's name.
        if n_columns == 1 and not (names and isinstance(names[0], str) and names[0] != row.name and names[0] in row):
            return None
        record = dict(zip(row.index, row.to_numpy(), strict=True))
    elif isinstance(row, tuple) and hasattr(row, "_asdict"):
        record = row._asdict()
    else:
        return None
    # These could be read by position too, and are if their names are not the model's.
    is_named = None not in find_names(names, list(map(as_label, record))) if names else len(record) == n_columns
    return record if is_named else None
