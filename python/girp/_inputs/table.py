"""The one reader of tables. It finds the shape, the names and the columns of whatever the caller gives."""

import dataclasses
import enum
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from girp._inputs.columns import CATEGORIES, EXACT_INTEGERS, TIMES, Column, Kind, read_objects, refuse_rows
from girp._inputs.labels import Label, as_label
from girp._inputs.series import items_of, open_pandas_series, read_series
from girp._typing import Floats, TableLike

MAX_ROWS = 2**31 - 2
MAX_COLUMNS = 10_000
_SMALL_FRAME = 100
_PLAIN_TYPES = {np.dtype(np.float64), np.dtype(np.int64)}


@dataclasses.dataclass(frozen=True)
class Table:
    """A view of the caller's data. Nothing is copied until a column is read."""

    argument: str
    n_rows: int
    # A two-dimensional array, or one narwhals series, pandas series, array or list for each column.
    columns: Any
    names: tuple[Label, ...] | None = None
    # Whether the data had one dimension.
    is_flat: bool = False

    @property
    def n_columns(self) -> int:
        return int(self.columns.shape[1]) if isinstance(self.columns, np.ndarray) else len(self.columns)

    def describe(self, index: int) -> str:
        """Return what error messages call a column."""
        if self.is_flat and (self.names is None or self.argument != "X"):
            return self.argument
        return f"{self.argument} column {index if self.names is None else self.names[index]!r}"

    def raw_column(self, index: int) -> Any:
        """Return a column as it was given, in an array or a narwhals series."""
        data = self.columns[:, index] if isinstance(self.columns, np.ndarray) else self.columns[index]
        if isinstance(data, list):
            return _as_vector(data)
        pandas = nw.dependencies.get_pandas()
        return open_pandas_series(data) if pandas and isinstance(data, pandas.Series) else data

    def column(self, index: int, like: Kind = "numbers") -> Column:
        """Read a column. Times may be plain values or categories, and are read `like` the kind expected."""
        data, where = self.raw_column(index), self.describe(index)
        try:
            column = read_series(data, where)
            if {column.kind, like} & TIMES and {column.kind, like} & CATEGORIES:
                column = read_objects(items_of(data), where, as_labels=like in CATEGORIES)
        except Exception as error:
            if where in str(error) or isinstance(error, MemoryError):
                raise
            raise ValueError(f"{where} cannot be read; convert it to a plainer type: {error}") from error
        refuse_rows(np.isinf(column.values), where, "has infinity, or a value too large for float64,")
        return column

    def plain_matrix(self, *, allow_missing: bool = False) -> Floats | None:
        """Return a copy as float64 if that is finite and plainly exact, which spares reading each column."""
        array = self.columns
        if not isinstance(array, np.ndarray) or np.ma.isMaskedArray(array):
            return None
        if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
            return None
        matrix = np.array(array, dtype=np.float64, order="C")
        if array.dtype.kind == "f":
            return matrix if np.isfinite(matrix).all() or (allow_missing and not np.isinf(matrix).any()) else None
        return matrix if np.abs(matrix).max(initial=0) < EXACT_INTEGERS else None


def open_table(data: TableLike, argument: str, *, allow_empty: bool = False) -> Table:
    """Check the shape of `data`, which errors call `argument`."""
    table = _open(data, argument)
    shape = (table.n_rows, table.n_columns)
    if table.n_rows == 0 and not allow_empty:
        raise ValueError(f"{argument} is empty: it has 0 rows")
    if table.n_columns == 0:
        raise ValueError(f"{argument} is empty: it has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    if table.n_rows > MAX_ROWS:
        raise ValueError(f"{argument} has {table.n_rows:,} rows; the limit is {MAX_ROWS:,}")
    if table.n_columns > MAX_COLUMNS:
        raise ValueError(f"{argument} has {table.n_columns:,} columns; the limit is {MAX_COLUMNS:,}")
    return table


def _open(data: Any, argument: str) -> Table:
    if isinstance(data, Table):
        return data
    if hasattr(type(data), "nnz"):
        raise TypeError(f"{argument} is sparse, which is not supported; pass {argument}.toarray()")
    if isinstance(data, Mapping) and all(map(_is_column, data.values())):
        return _open_mapping(data, argument)
    if not isinstance(data, np.ndarray) and not nw.dependencies.is_pandas_like_series(data) and _fields(data):
        data = [data]
    if isinstance(data, Sequence) and _has_records(data):
        return _open_records(data, argument)
    if not isinstance(data, np.ndarray | list | tuple) and (table := _open_native(data, argument)):
        return table

    array = _as_array(data, argument)
    if array.dtype.names is not None and array.ndim == 1:
        return _open_mapping({name: array[name] for name in array.dtype.names}, argument)
    if array.ndim not in (1, 2):
        found = f"shape {array.shape}" if array.ndim else f"a single {type(data).__name__}"
        raise ValueError(f"{argument} must have one or two dimensions, but is {found}")
    return Table(argument, len(array), array[:, None] if array.ndim == 1 else array, is_flat=array.ndim == 1)


def _open_native(data: Any, argument: str) -> Table | None:
    """Open a frame or a series of some library, if it is one."""
    pandas, arrow = nw.dependencies.get_pandas(), nw.dependencies.get_pyarrow()
    if pandas and isinstance(data, pandas.Index | pandas.api.extensions.ExtensionArray):
        data = pandas.Series(data)
    elif arrow and isinstance(data, arrow.Array | arrow.RecordBatch):
        data = arrow.chunked_array([data]) if isinstance(data, arrow.Array) else arrow.table(data)
    # Wrapping these in narwhals would take longer than a small fit.
    if pandas and type(data) is pandas.DataFrame:
        return _open_pandas_frame(data, argument)
    if pandas and type(data) is pandas.Series:
        return _open_series(data, argument)
    try:
        found = nw.from_native(data, allow_series=True, pass_through=True)
    except DuplicateError:
        # pandas and Arrow allow a name twice, and narwhals does not.
        is_pandas = nw.dependencies.is_pandas_like_dataframe(data)
        names, parts = zip(*(data.items() if is_pandas else zip(data.column_names, data, strict=True)), strict=True)
        columns = [nw.from_native(part, series_only=True) for part in parts]
        return Table(argument, len(data), columns, tuple(map(as_label, names)))
    if isinstance(found, nw.Series):
        return _open_series(found, argument)
    if isinstance(found, nw.DataFrame):
        return Table(argument, len(found), list(found.iter_columns()), tuple(map(as_label, found.columns)))
    if isinstance(found, nw.LazyFrame):
        raise TypeError(f"{argument} is a lazy frame; compute it first, as with .collect(), .compute() or .df()")
    return None


def _open_series(series: Any, argument: str) -> Table:
    names = (series.name,) if type(series.name) is str and series.name else None
    return Table(argument, len(series), [series], names, is_flat=True)


def _open_pandas_frame(frame: Any, argument: str) -> Table:
    names = tuple(map(as_label, frame.columns.tolist()))
    if len(frame) < _SMALL_FRAME and set(frame.dtypes) <= _PLAIN_TYPES:
        # Reading each column of a frame takes far longer than predicting its few rows.
        array = frame.to_numpy(np.float64)
        if not np.any(np.abs(array) >= EXACT_INTEGERS):
            return Table(argument, len(array), array, names)
    return Table(argument, len(frame), [series for _, series in frame.items()], names)


def _is_column(part: Any) -> bool:
    return np.iterable(part) and not isinstance(part, str | bytes | enum.Enum)


def _fields(row: Any) -> tuple[tuple[Any, ...], Sequence[Any]] | None:
    """Return the names and the values of a row that has names."""
    if isinstance(row, np.void) and row.dtype.names:
        return row.dtype.names, [row[name] for name in row.dtype.names]
    if nw.dependencies.is_pandas_like_series(row):
        return tuple(row.index), list(row.to_numpy())
    if isinstance(row, Sequence) and hasattr(row, "_fields"):
        return tuple(row._fields), row
    if hasattr(row, "keys") and issubclass(type(row), Mapping | Sequence) and row:
        return (names := tuple(row.keys())), [row[name] for name in names]
    return _fields(dataclasses.asdict(row)) if dataclasses.is_dataclass(row) and not isinstance(row, type) else None


def _has_records(rows: Sequence[Any]) -> bool:
    is_flat = not rows or np.isscalar(rows[0])
    return not is_flat and any(map(_fields, dict(zip(map(type, rows), rows, strict=True)).values()))


def _open_records(rows: Sequence[Any], argument: str) -> Table:
    """A field that some of the records lack is missing in those."""
    records = [fields for fields in map(_fields, rows) if fields]
    if len(records) < len(rows):
        raise ValueError(f"{argument} mixes records with something else in row {list(map(_fields, rows)).index(None)}")
    names = records[0][0]
    if all(own == names for own, _ in records):
        columns = list(map(list, zip(*(values for _, values in records), strict=True)))
    else:
        by_name = [dict(zip(map(as_label, own), values, strict=True)) for own, values in records]
        names = tuple(dict.fromkeys(name for record in by_name for name in record))
        columns = [[record.get(name) for record in by_name] for name in names]
    return Table(argument, len(rows), columns, tuple(map(as_label, names)))


def _as_vector(items: list[Any]) -> Any:
    if set(map(type, items)) <= {float, np.float64} or all(type(item) is int and abs(item) < 2**63 for item in items):
        return np.array(items)
    return np.fromiter(items, object, len(items))


def _open_mapping(data: Mapping[Any, Any], argument: str) -> Table:
    parts = [_open(column, f"{argument} column {name!r}") for name, column in data.items()]
    for part in parts:
        if not part.is_flat or part.n_rows != parts[0].n_rows:
            raise ValueError(f"{part.argument} must have one dimension and {parts[0].n_rows} rows")
    columns = [part.columns[0] if isinstance(part.columns, list) else part.columns[:, 0] for part in parts]
    return Table(argument, parts[0].n_rows if parts else 0, columns, tuple(map(as_label, data)))


def _as_array(data: Any, argument: str) -> Any:
    if isinstance(data, np.ndarray):
        return data if np.ma.isMaskedArray(data) else np.asarray(data)
    if isinstance(data, range) and len(data) > MAX_ROWS:
        return np.broadcast_to(0, len(data))
    is_list = isinstance(data, Sequence)
    try:
        if is_list and any(issubclass(cls, np.ma.MaskedArray) for cls in set(map(type, data))):
            return np.ma.stack(data)
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{argument} is not a table with rows of equal length: {error}") from None
    # One type for the whole list would turn numbers into text or durations, or round large integers.
    kind = array.dtype.kind
    if is_list and (kind in "USm" or (kind == "f" and np.any(np.abs(array) >= EXACT_INTEGERS))):
        return np.array(data, dtype=object)
    return array
