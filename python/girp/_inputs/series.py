"""Reads one column in any container. narwhals reads a library's series, except for what it does not see through."""

from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from girp._inputs.columns import Column, judge_zone, read_array, read_categories, read_objects, with_gaps

# These have the same values and precision in an array as in Python's own types.
_ARRAY_TYPES = {np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)}


def open_pandas_series(series: Any) -> Any:
    """Return the array behind a series of plain numbers, which is far quicker to read, or else a narwhals series."""
    if isinstance(series.dtype, np.dtype) and series.dtype in _ARRAY_TYPES:
        return series.to_numpy()
    return nw.from_native(series, series_only=True)


def read_series(data: Any, where: str) -> Column:
    """Read a one-dimensional array or a narwhals series. Errors call it `where`."""
    if isinstance(data, np.ndarray):
        return read_array(data, where)
    native = _native(data)
    if nw.dependencies.is_pyarrow_chunked_array(native) and hasattr(native.type, "index_type"):
        return _read_dictionary(native, where)
    if str(getattr(native, "dtype", "")).startswith("period"):
        native = native.dt.to_timestamp()
    series = data if native is data.to_native() else nw.from_native(native, series_only=True)
    if (dtype := series.dtype) in (nw.Enum, nw.Categorical) and series.implementation.is_pandas_like():
        categories = native.cat.categories
        codes, bits = native.cat.codes.to_numpy(), 32 if categories.dtype == "float32" else 64
        return read_categories(codes, categories.tolist(), is_ordered=native.cat.ordered, bits=bits)
    if dtype == nw.Enum:
        codes = native.to_physical().cast(int).fill_null(-1).to_numpy()
        return read_categories(codes, native.dtype.categories.to_list(), is_ordered=True)
    is_time = dtype in (nw.Datetime, nw.Date, nw.Duration)
    if not (is_time or dtype.is_numeric() or dtype in (nw.Boolean, nw.String)) or dtype in (nw.Int128, nw.UInt128):
        return read_objects(items_of(series), where)
    if series.null_count():
        return with_gaps(read_series(series.drop_nulls(), where), series.is_null().to_numpy())
    column, is_zoned = read_array(series.to_numpy(), where), getattr(dtype, "time_zone", None) and len(series)
    return replace(column, zones=frozenset([judge_zone(series.item(0).tzinfo)])) if is_zoned else column


def items_of(data: Any) -> list[Any]:
    """Return the values of an array or a narwhals series as Python objects."""
    return list(data) if isinstance(data, np.ndarray) else nw.from_native(_native(data), series_only=True).to_list()


def _native(series: nw.Series[Any]) -> Any:
    """Take Arrow data out of pandas, and pandas's own types out of Arrow."""
    native = series.to_native()
    if hasattr(getattr(native, "dtype", None), "pyarrow_dtype"):
        native = native.array.__arrow_array__()
    layout = str(native.type) if nw.dependencies.is_pyarrow_chunked_array(native) else ""
    if layout.startswith("extension<pandas."):
        return native.to_pandas()
    return native.cast("large_string") if layout == "string_view" else native


def _read_dictionary(native: Any, where: str) -> Column:
    """Each chunk of an Arrow column has a dictionary of its own."""
    arrow, chunks = nw.dependencies.get_pyarrow(), native.chunks
    parts = [items_of(nw.from_native(arrow.chunked_array([chunk.dictionary]), series_only=True)) for chunk in chunks]
    longest: list[Any] = max(parts, key=len, default=[])
    read_objects(longest, where)
    categories, codes = list(longest), [np.empty(0, np.int64)]
    for chunk, part in zip(chunks, parts, strict=True):
        if native.type.ordered and part != longest and [item for item in longest if item in part] != part:
            raise ValueError(f"{where} has chunks whose categories do not give one order; unify its dictionaries")
        indices = chunk.indices.cast("int64").fill_null(-1).to_numpy()
        codes.append(np.where(indices < 0, -1, indices + len(categories)))
        categories += part
    bits = 32 if native.type.value_type == "float32" else 64
    return read_categories(np.concatenate(codes), categories, is_ordered=native.type.ordered, bits=bits)
