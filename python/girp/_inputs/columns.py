"""Reads one column, from NumPy, pandas or Polars, without importing the last two."""

import datetime
import decimal
import functools
import numbers
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from girp._typing import AnyArray

Kind: TypeAlias = Literal["numbers", "dates", "durations", "ordered categories", "text or unordered categories"]
Label: TypeAlias = str | int | float

EXACT_INTEGERS = 2**53
_TICKS_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}
_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}


@dataclass(frozen=True)
class Column:
    """The values of a column, none of them missing or infinite.

    Categories are positions in `labels`. What float64 cannot hold exactly is *wide*: a complex number whose
    parts add up to the value, and which therefore sorts as the value does. Times count seconds.
    """

    kind: Kind
    values: AnyArray
    labels: tuple[Label, ...] = ()


def library_of(data: object) -> str | None:
    """Return "pandas" or "polars" for their objects, subclasses included."""
    cls: type = type(data)
    return _library_of_class(cls)


@functools.lru_cache(maxsize=64)
def _library_of_class(cls: type) -> str | None:
    packages = (base.__module__.partition(".")[0] for base in cls.__mro__)
    return next((package for package in packages if package in ("pandas", "polars")), None)


def refuse_rows(bad: Any, where: str, problem: str) -> None:
    """Raise an error that names the first row marked in `bad`, if there is one."""
    if np.any(bad):
        raise ValueError(f"{where} {problem} in row {int(np.argmax(bad))}")


def read_column(data: Any, where: str) -> Column:
    """Read a one-dimensional array or series. Errors call it `where`."""
    library = library_of(data)
    if library == "pandas":
        return _read_pandas(data, where)
    if library == "polars":
        return _read_polars(data, where)
    _refuse_missing(np.ma.getmask(data), where, "a masked entry")
    return _read_array(np.asarray(data), where)


def as_label(value: Any) -> Label:
    """Return a form of a category that compares by value and can be saved."""
    if isinstance(value, numbers.Integral | np.bool_) and not isinstance(value, np.timedelta64):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value)
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)


def _refuse_missing(missing: Any, where: str, what: str) -> None:
    refuse_rows(missing, where, f"has a missing value ({what})")


def _read_pandas(series: Any, where: str) -> Column:
    _refuse_missing(np.asarray(series.isna()), where, "NaN, None, NA or NaT")
    dtype = series.dtype
    if dtype.name == "category":
        kind: Kind = "ordered categories" if dtype.ordered else "text or unordered categories"
        codes = getattr(series, "array", series).codes
        return Column(kind, np.asarray(codes), tuple(map(as_label, dtype.categories)))
    if getattr(dtype, "tz", None) is not None:
        return _read_array(series.to_numpy(dtype=f"datetime64[{dtype.unit}]"), where)
    is_nullable_number = dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype")
    return _read_array(series.to_numpy(dtype=dtype.numpy_dtype if is_nullable_number else None), where)


def _read_polars(series: Any, where: str) -> Column:
    _refuse_missing(series.is_null().to_numpy(), where, "null")
    dtype_name = type(series.dtype).__name__
    if dtype_name == "Enum":
        return Column("ordered categories", series.to_physical().to_numpy(), tuple(series.dtype.categories))
    if series.dtype.is_nested() or dtype_name in ("Int128", "UInt128"):
        return _read_objects(series.to_list(), where)
    return _read_array(series.to_numpy(), where)


def _read_array(array: AnyArray, where: str) -> Column:
    kind = array.dtype.kind
    if kind in "biuf":
        return Column("numbers", _read_numbers(array, where))
    if kind in "mM":
        _refuse_missing(np.isnat(array), where, "NaT")
        return Column("dates" if kind == "M" else "durations", _read_times(array))
    if kind == "c":
        raise ValueError(f"Complex data not supported: {where} holds complex numbers")
    if kind == "V":
        raise TypeError(f"{where} holds records of type {array.dtype}, not single values")
    return _read_objects(array.tolist(), where)


def _read_numbers(array: AnyArray, where: str) -> AnyArray:
    with np.errstate(over="ignore"):
        rounded = array.astype(np.float64)
    if not np.isfinite(rounded).all():
        _refuse_missing(np.isnan(rounded), where, "NaN")
        refuse_rows(np.isinf(rounded), where, "has infinity, or a value too large for float64,")
    if array.dtype.kind == "f" and array.dtype.itemsize > 8:
        lost = (array - rounded).astype(np.float64)
    elif array.dtype.kind in "iu" and np.abs(rounded).max(initial=0) >= EXACT_INTEGERS:
        # Both halves are exact as floats, and so is their difference from the rounded whole.
        lost = ((array >> 32) * 2.0**32 - rounded) + (array & 0xFFFFFFFF)
    else:
        return rounded
    return rounded + 1j * lost if lost.any() else rounded


def _read_times(array: AnyArray) -> AnyArray:
    unit, _ = np.datetime_data(array.dtype)
    unit = unit if unit in _TICKS_PER_SECOND else "s"
    ticks = array.astype(f"{array.dtype.kind}8[{unit}]").astype(np.int64)
    per_second = _TICKS_PER_SECOND.get(unit, 1)
    seconds, rest = np.divmod(ticks, per_second)
    wide: AnyArray = seconds + 1j * (rest / per_second)
    return wide


def _kind_of_type(cls: type) -> Kind | None:
    if issubclass(cls, datetime.date | np.datetime64) or hasattr(cls, "to_timestamp"):
        return "dates"
    if issubclass(cls, datetime.timedelta | datetime.time | np.timedelta64):
        return "durations"
    if issubclass(cls, numbers.Real | np.bool_ | decimal.Decimal):
        return "numbers"
    return "text or unordered categories" if issubclass(cls, str | bytes) else None


def _read_objects(items: list[Any], where: str) -> Column:
    kinds = {cls: _kind_of_type(cls) for cls in set(map(type, items))}
    if set(kinds) != {str}:
        for row, item in enumerate(items):
            _check_object(item, kinds[type(item)], where, row)
    distinct = set(kinds.values())
    if distinct <= {"numbers"}:
        return Column("numbers", _read_number_objects(items, where))
    if distinct in ({"dates"}, {"durations"}):
        times = np.concatenate([_read_times(np.array([_as_numpy_time(item)])) for item in items])
        return Column("dates" if "dates" in distinct else "durations", times)
    row_labels = list(map(as_label, items))
    labels = sorted(set(row_labels), key=lambda label: (isinstance(label, str), label))
    position = {label: index for index, label in enumerate(labels)}
    codes = np.array([position[label] for label in row_labels])
    return Column("text or unordered categories", codes, tuple(labels))


def _check_object(item: Any, kind: Kind | None, where: str, row: int) -> None:
    if type(item).__name__ in _MISSING_TYPES or (kind is not None and item != item):
        raise ValueError(f"{where} has a missing value ({item}; NaN and the like are not allowed) in row {row}")
    if kind is None and isinstance(item, numbers.Complex):
        raise ValueError(f"Complex data not supported: {where} has a complex number in row {row}")
    if kind is None:
        raise TypeError(
            f"{where} has a {type(item).__name__} in row {row}, "
            "but each value of this argument must be a string, a time or a real number"
        )


def _read_number_objects(items: list[Any], where: str) -> AnyArray:
    wide = np.empty(len(items), np.complex128)
    for row, item in enumerate(items):
        try:
            rounded = float(item)
            whole = int(rounded)
        except OverflowError:
            raise ValueError(f"{where} has infinity, or a value too large for float64, in row {row}") from None
        wide[row] = complex(rounded, int(item) - whole if abs(whole) >= EXACT_INTEGERS else 0)
    return wide if wide.imag.any() else wide.real.copy()


def _as_numpy_time(item: Any) -> Any:
    if hasattr(item, "to_timestamp"):
        item = item.to_timestamp()
    if hasattr(item, "to_numpy"):
        return item.to_numpy()
    if isinstance(item, datetime.time):
        item = datetime.datetime.combine(datetime.date.min, item.replace(tzinfo=None)) - datetime.datetime.min
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.timedelta64(item) if isinstance(item, datetime.timedelta | np.timedelta64) else np.datetime64(item)
