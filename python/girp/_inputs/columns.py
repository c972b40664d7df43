"""Reads one column of plain values: an array or a list."""

import datetime
import decimal
import enum
import numbers
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from girp._inputs.labels import Label, as_label
from girp._typing import AnyArray

Kind: TypeAlias = Literal[
    "numbers", "dates", "durations", "ordered categories", "text or unordered categories", "no values"
]
UNORDERED: Kind = "text or unordered categories"
CATEGORIES, TIMES = {UNORDERED, "ordered categories"}, {"dates", "durations"}

EXACT_INTEGERS = 2**53
_TICKS_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}
_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_EPOCH = datetime.datetime(1970, 1, 1)
# A zone is UTC if it has no offset at any of these. Some have one only in summer, or had one only in the past.
_PROBES = [datetime.datetime(year, month, 1, tzinfo=datetime.UTC) for year in (1972, 2000, 2025) for month in (1, 7)]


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
    # For dates: "none", "utc" or "local", for each kind of time zone that they came with.
    zones: frozenset[str] = frozenset(["none"])
    # For the value of each member of an enum, its printed name. Models of format 2 and before know it by that.
    printed: Mapping[Label, str] = field(default_factory=dict)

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


def refuse_missing(column: Column, where: str, advice: str = "", needed: Any = True) -> Column:
    refuse_rows(np.isnan(column.values) & needed, where, "has a missing value (NaN, None, NA, NaT or masked)", advice)
    return column


def float_bits(dtype: np.dtype[Any]) -> int:
    return min(8 * dtype.itemsize, 64) if dtype.kind == "f" else 64


def judge_zone(zone: datetime.tzinfo | None) -> str:
    return "none" if zone is None else "local" if any(time.astimezone(zone).utcoffset() for time in _PROBES) else "utc"


def with_gaps(known: Column, missing: AnyArray) -> Column:
    values = np.full(len(missing), np.nan, np.promote_types(known.values.dtype, np.float64))
    values[~missing] = known.values
    return Column("no values", values.real) if missing.all() else replace(known, values=values)


def read_array(array: AnyArray, where: str) -> Column:
    if np.ma.is_masked(array):
        return with_gaps(read_array(np.ma.compressed(array), where), np.ma.getmaskarray(array))
    array, kind = np.asarray(array), array.dtype.kind
    if kind in "biuf":
        return Column("numbers", _read_numbers(array), bits=float_bits(array.dtype))
    if kind in "mM":
        return Column("dates" if kind == "M" else "durations", _read_times(array))
    if kind == "c":
        raise ValueError(f"Complex data not supported: {where} holds complex numbers")
    if kind == "V":
        raise TypeError(f"{where} holds records of type {array.dtype}, not single values")
    return read_objects(array.tolist(), where)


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
    return UNORDERED if issubclass(cls, str | bytes | enum.Enum | uuid.UUID) or cls.__name__ == "Interval" else None


def read_objects(items: list[Any], where: str, *, as_labels: bool = False) -> Column:
    """Read Python objects: as numbers or as times if they all are, and otherwise as labels."""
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
        return with_gaps(read_objects(known, where, as_labels=as_labels), np.array(missing))
    distinct = set(kinds.values())
    if distinct <= {"numbers"}:
        wide = np.array(list(map(_as_wide, items)), np.complex128)
        bits = min((float_bits(np.dtype(cls)) for cls in kinds if issubclass(cls, np.floating)), default=64)
        return Column("numbers", wide if wide.imag.any() else wide.real.copy(), bits=bits)
    if distinct in ({"dates"}, {"durations"}) and not as_labels:
        # When the clocks go back, two times of one zone compare equal though they are an hour apart.
        keys = [(item, getattr(item, "fold", 0)) for item in items]
        seconds = {key: _as_seconds(key[0]) for key in set(keys)}
        zones = {id(zone): zone for zone in (getattr(item, "tzinfo", None) for item in items)}.values()
        times = np.array([seconds[key] for key in keys])
        return Column(distinct.pop() or "dates", times, zones=frozenset(map(judge_zone, zones)))
    keys, position = items if set(kinds) == {str} else [(type(item), item) for item in items], dict[Any, int]()
    codes = np.array([position.setdefault(key, len(position)) for key in keys])
    return read_categories(codes, [key if type(key) is str else key[1] for key in position], is_ordered=False)


def read_categories(codes: AnyArray, categories: Sequence[Any], *, is_ordered: bool, bits: int = 64) -> Column:
    """Read positions among `categories`, with -1 for a missing value. Unordered categories are sorted."""
    given = [None if item is None or item != item else as_label(item) for item in categories]
    distinct = [label for label in dict.fromkeys(given) if label is not None]
    labels = tuple(distinct if is_ordered else sorted(distinct, key=lambda label: (isinstance(label, str), label)))
    position = {label: float(index) for index, label in enumerate(labels)}
    values = np.array([np.nan if label is None else position[label] for label in (*given, None)])[codes]
    printed = {as_label(item): str(item) for item in categories if isinstance(item, enum.Enum)}
    column = Column("ordered categories" if is_ordered else UNORDERED, values, labels, bits, printed=printed)
    return Column("no values", values) if np.isnan(values).all() else column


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
