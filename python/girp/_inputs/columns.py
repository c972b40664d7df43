"""Reads one column: an array, or a series of any library that narwhals knows."""

import datetime
import decimal
import numbers
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from girp._inputs.labels import Label, as_label
from girp._typing import AnyArray

Kind: TypeAlias = Literal[
    "numbers", "dates", "durations", "ordered categories", "text or unordered categories", "no values"
]
UNORDERED: Kind = "text or unordered categories"

EXACT_INTEGERS = 2**53
_TICKS_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}
_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_EPOCH = datetime.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Column:
    """The values of a column: NaN where missing, and never infinite.

    Categories are positions in `labels`. What float64 cannot hold exactly is *wide*: a complex number whose
    parts add up to the value, and which therefore sorts as the value does. Times count seconds.
    """

    kind: Kind
    values: AnyArray
    labels: tuple[Label, ...] = ()
    # The size of the floats that the values came as.
    bits: int = 64
    # For dates: whether they came with no time zone, or with one that is not UTC.
    zone: Literal["none", "utc", "local"] = "none"

    def as_numbers(self) -> "Column":
        """Read categories that are all numbers as those numbers."""
        if not self.labels or any(isinstance(label, str) for label in self.labels):
            return self
        return Column("numbers", self.look_up(np.array(self.labels, np.float64)), bits=self.bits)

    def look_up(self, by_label: AnyArray) -> AnyArray:
        """Return the entry for each row's label, or NaN."""
        return np.append(by_label, np.nan)[np.nan_to_num(self.values, nan=-1).astype(np.intp)]


def refuse_rows(bad: Any, where: str, problem: str, advice: str = "") -> None:
    """Raise an error that names the first row marked in `bad`, if there is one."""
    if np.any(bad):
        raise ValueError(f"{where} {problem} in row {int(np.argmax(bad))}{advice}")


def refuse_missing(column: Column, where: str, advice: str = "") -> Column:
    refuse_rows(np.isnan(column.values), where, "has a missing value (NaN, None, NA, NaT or masked)", advice)
    return column


def float_bits(dtype: np.dtype[Any]) -> int:
    return min(8 * dtype.itemsize, 64) if dtype.kind == "f" else 64


def read_column(data: Any, where: str) -> Column:
    """Read a one-dimensional array or a narwhals series. Errors call it `where`."""
    column = _read_array(data, where) if isinstance(data, np.ndarray) else _read_series(_in_plain_terms(data), where)
    refuse_rows(np.isinf(column.values), where, "has infinity, or a value too large for float64,")
    return column


def _with_gaps(known: Column, missing: AnyArray) -> Column:
    values = np.full(len(missing), np.nan, np.promote_types(known.values.dtype, np.float64))
    values[~missing] = known.values
    return Column("no values", values.real) if missing.all() else replace(known, values=values)


def _in_plain_terms(series: nw.Series[Any]) -> nw.Series[Any]:
    """Rid a series of the types that narwhals does not see through: pandas's in Arrow, and the reverse."""
    native = series.to_native()
    if hasattr(getattr(native, "dtype", None), "pyarrow_dtype"):
        native = native.array.__arrow_array__()
    if nw.dependencies.is_pyarrow_chunked_array(native) and "extension<pandas." in str(native.type):
        native = native.to_pandas()
    if str(getattr(native, "dtype", "")).startswith("period"):
        native = native.dt.to_timestamp()
    return series if native is series.to_native() else nw.from_native(native, series_only=True)


def _read_series(series: nw.Series[Any], where: str) -> Column:
    dtype = series.dtype
    if series.null_count():
        return _with_gaps(_read_series(series.drop_nulls(), where), series.is_null().to_numpy())
    is_pandas = series.implementation.is_pandas_like()
    if dtype == nw.Enum or (dtype == nw.Categorical and (is_pandas or nw.is_ordered_categorical(series))):
        categories = series.cat.get_categories()
        if categories.dtype.is_nested():
            return _read_objects(series.to_list(), where)
        if is_pandas:
            codes = series.to_native().cat.codes.to_numpy()
        else:
            position = {label: index for index, label in enumerate(categories.to_list())}
            codes = np.array([position[label] for label in series.to_list()])
        kind: Kind = "ordered categories" if nw.is_ordered_categorical(series) else UNORDERED
        labels = tuple(map(as_label, categories.to_list()))
        return Column(kind, codes.astype(np.float64), labels, 32 if categories.dtype == nw.Float32 else 64)
    if dtype.is_nested() or dtype in (nw.Int128, nw.UInt128):
        return _read_objects(series.to_list(), where)
    column, zone = _read_array(series.to_numpy(), where), getattr(dtype, "time_zone", None)
    return replace(column, zone="utc" if zone.upper() in ("UTC", "+00:00") else "local") if zone else column


def _read_array(array: AnyArray, where: str) -> Column:
    if np.ma.is_masked(array):
        return _with_gaps(_read_array(np.ma.compressed(array), where), np.ma.getmaskarray(array))
    array, kind = np.asarray(array), array.dtype.kind
    if kind in "biuf":
        return Column("numbers", _read_numbers(array), bits=float_bits(array.dtype))
    if kind in "mM":
        return Column("dates" if kind == "M" else "durations", _read_times(array))
    if kind == "c":
        raise ValueError(f"Complex data not supported: {where} holds complex numbers")
    if kind == "V":
        raise TypeError(f"{where} holds records of type {array.dtype}, not single values")
    return _read_objects(array.tolist(), where)


def _read_numbers(array: AnyArray) -> AnyArray:
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = array.astype(np.float64)
        if array.dtype.kind == "f" and array.dtype.itemsize > 8:
            lost = np.where(np.isfinite(rounded), array - rounded, 0).astype(np.float64)
        elif array.dtype.kind in "iu" and np.abs(rounded).max(initial=0) >= EXACT_INTEGERS:
            # Both halves are exact as floats, and so is their difference from the rounded whole.
            lost = ((array >> 32) * 2.0**32 - rounded) + (array & 0xFFFFFFFF)
        else:
            return rounded
    return rounded + 1j * lost if lost.any() else rounded


def _read_times(array: AnyArray) -> AnyArray:
    unit, _ = np.datetime_data(array.dtype)
    unit = unit if unit in _TICKS_PER_SECOND else "s"
    ticks, per_second = array.astype(f"{array.dtype.kind}8[{unit}]").astype(np.int64), _TICKS_PER_SECOND.get(unit, 1)
    seconds, rest = np.divmod(ticks, per_second)
    return np.where(np.isnat(array), np.nan, seconds + 1j * (rest / per_second))


def _kind_of_type(cls: type) -> Kind | None:
    if cls.__name__ in _MISSING_TYPES:
        return "no values"
    if issubclass(cls, datetime.date | np.datetime64) or hasattr(cls, "to_timestamp"):
        return "dates"
    if issubclass(cls, datetime.timedelta | datetime.time | np.timedelta64):
        return "durations"
    if issubclass(cls, numbers.Real | np.bool_ | decimal.Decimal):
        return "numbers"
    return UNORDERED if issubclass(cls, str | bytes) or cls.__name__ == "Interval" else None


def _read_objects(items: list[Any], where: str) -> Column:
    kinds = {cls: _kind_of_type(cls) for cls in set(map(type, items))}
    for row, item in enumerate(items if None in kinds.values() else []):
        if kinds[type(item)] is None and isinstance(item, numbers.Complex):
            raise ValueError(f"Complex data not supported: {where} has a complex number in row {row}")
        if kinds[type(item)] is None:
            raise TypeError(
                f"{where} has a {type(item).__name__} in row {row}, "
                "but each value of this argument must be a string, a time or a real number"
            )
    missing = [] if set(kinds) == {str} else [kinds[type(item)] == "no values" or item != item for item in items]
    if any(missing):
        known = [item for item, is_missing in zip(items, missing, strict=True) if not is_missing]
        return _with_gaps(_read_objects(known, where), np.array(missing))
    distinct = set(kinds.values())
    if distinct <= {"numbers"}:
        wide = np.array(list(map(_as_wide, items)), np.complex128)
        bits = min((float_bits(np.dtype(cls)) for cls in kinds if issubclass(cls, np.floating)), default=64)
        return Column("numbers", wide if wide.imag.any() else wide.real.copy(), bits=bits)
    if distinct in ({"dates"}, {"durations"}):
        seconds, offset = (
            {item: _as_seconds(item) for item in set(items)},
            getattr(items[0], "utcoffset", lambda: None)(),
        )
        times, kind = np.array([seconds[item] for item in items]), kinds[type(items[0])] or "dates"
        return Column(kind, times, zone="none" if offset is None else "local" if offset else "utc")
    row_labels = items if set(kinds) == {str} else list(map(as_label, items))
    labels = sorted(set(row_labels), key=lambda label: (isinstance(label, str), label))
    position = {label: index for index, label in enumerate(labels)}
    return Column(UNORDERED, np.array([position[label] for label in row_labels], np.float64), tuple(labels))


def _as_wide(number: Any) -> complex:
    try:
        rounded = float(number)
        return complex(rounded, int(number) - int(rounded) if abs(rounded) >= EXACT_INTEGERS else 0)
    except OverflowError:
        return complex(np.inf)


def _as_seconds(time: Any) -> complex:
    if hasattr(time, "to_timestamp"):
        time = time.to_timestamp()
    if hasattr(time, "to_numpy") or isinstance(time, np.generic):
        return complex(_read_times(np.array([time if isinstance(time, np.generic) else time.to_numpy()]))[0])
    if isinstance(time, datetime.time):
        time = datetime.datetime.combine(_EPOCH, time.replace(tzinfo=None))
    if isinstance(time, datetime.datetime):
        time -= _EPOCH if time.utcoffset() is None else _EPOCH.replace(tzinfo=datetime.UTC)
    elif isinstance(time, datetime.date):
        time -= _EPOCH.date()
    return complex(86_400 * time.days + time.seconds, time.microseconds / 10**6)
