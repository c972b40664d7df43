"""Recognises the names of columns and the labels of categories, even where their type has changed."""

import contextlib
import datetime
import decimal
import enum
import functools
import numbers
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

Label: TypeAlias = str | int | float

_INTERVAL = re.compile(r"([(\[])([^,]+), ([^,]+)([)\]])")
_DURATION = re.compile(r"(?:(-?\d+) days?,? \+?)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_PERIOD = re.compile(r"\d{4}(|-\d\d|Q\d|-\d\d-\d\d/[-\d]+)")
# How a date, a period or a duration begins, as a label.
TIME_LIKE = re.compile(r"\d{4}($|[-Q])|-?\d+ days?|\d+:\d\d")


def as_label(value: Any) -> Label:
    """Return a form of a name or a category that compares by value and can be saved."""
    if type(value) is str:
        return value
    if isinstance(value, enum.Enum):
        return as_label(value.value)
    if isinstance(value, np.timedelta64):
        return str(value.astype("m8[us]").item())
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral) or (isinstance(value, decimal.Decimal) and value == int(value)):
        return int(value)
    if isinstance(value, float | np.floating | decimal.Decimal):
        return float(value)
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)


def _meaning(label: Label, bits: int = 64) -> tuple[str, Hashable]:
    """Return what sort of thing a label stands for, and which. Numbers count to the precision of `bits`."""
    if not isinstance(label, str):
        if bits == 64 and (isinstance(label, int) or label.is_integer()):
            return "numbers", label
        with np.errstate(over="ignore"):
            return "numbers", float(np.array(float(label)).astype(f"float{min(bits, 32)}"))
    for parse in (int, float, {"true": 1, "false": 0}.__getitem__):
        with contextlib.suppress(ValueError, KeyError, OverflowError):
            return _meaning(parse(label.lower()), bits)
    if interval := _INTERVAL.fullmatch(label):
        ends = _meaning(interval[2]), _meaning(interval[3])
        if ends[0][0] != "text":
            return "intervals", (interval[1], ends, interval[4])
    if duration := _DURATION.fullmatch(label):
        return "durations", tuple(float(part or 0) for part in duration.groups())
    with contextlib.suppress(ValueError):
        time = datetime.datetime.fromisoformat(label)
        return "times", time if time.tzinfo else time.replace(tzinfo=datetime.UTC)
    return "text", label


class KnownLabels:
    """The labels of a column in training. What it learns of them is kept, so a look-up does not grow with them."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self._labels = labels
        self.position = {label: index for index, label in enumerate(labels)}
        self._by_meaning: dict[int, dict[tuple[str, Hashable], list[int]]] = {}

    def find(self, wanted: Sequence[Label], where: str, bits: int = 64) -> list[int | None]:
        """Return the position of each wanted label, or None.

        A label that is not there as it stands is found by its meaning: 7 finds "7", and "(0.0, 1.0]" finds "(0, 1]".
        `bits` is the precision of the wanted labels.
        """
        found = [self.position.get(label) if bits == 64 else None for label in wanted]
        for index in (index for index, place in enumerate(found) if place is None):
            label, meaning = wanted[index], _meaning(wanted[index], bits)
            # As text, "07" and "7" are different codes.
            is_code = isinstance(label, str) and meaning[0] == "numbers"
            places = self._meanings(bits).get(meaning, [])
            places = [k for k in places if not (is_code and isinstance(self._labels[k], str))]
            if len(places) > 1:
                raise ValueError(f"{where} has {label!r}, which could mean any of {[self._labels[k] for k in places]}")
            found[index] = places[0] if places else None
        return found

    def _meanings(self, bits: int) -> dict[tuple[str, Hashable], list[int]]:
        if bits not in self._by_meaning:
            places = defaultdict(list)
            for index, label in enumerate(self._labels):
                places[_meaning(label, bits)].append(index)
            self._by_meaning[bits] = places
        return self._by_meaning[bits]

    @functools.cached_property
    def _sorts(self) -> set[str]:
        return {sort for sort, _ in self._meanings(64)}

    @property
    def has_intervals(self) -> bool:
        return "intervals" in self._sorts

    @functools.cached_property
    def _has_text(self) -> bool:
        return any(isinstance(label, str) for label in self._labels)

    @functools.cached_property
    def _forms(self) -> set[str | None]:
        return set(map(_form_of_time, self._labels))

    def refuse_if_recoded(self, unseen: Sequence[Label], where: str) -> None:
        """Raise an error if an unseen label is no new category, but an old one written in another way."""
        for label in unseen:
            sort, form = _meaning(label)[0], _form_of_time(label)
            # New bins overlap the old ones. Other text may be any code, whatever the known text looks like.
            may_be_code = self._has_text and isinstance(label, str)
            is_other_sort = sort == "intervals" or (not may_be_code and sort not in self._sorts)
            if is_other_sort or (form and self._is_other_time(form)):
                known = self._labels[:3]
                raise ValueError(f"{where} has labels such as {label!r}, but had the likes of {known} in training")

    def _is_other_time(self, form: str) -> bool:
        is_other = (form == "period") != ("period" in self._forms) or (form == "no zone" and "local" in self._forms)
        return is_other and None not in self._forms


def _form_of_time(label: Label) -> str | None:
    if _PERIOD.fullmatch(str(label)):
        return "period"
    if _meaning(label)[0] != "times":
        return None
    offset = datetime.datetime.fromisoformat(str(label)).utcoffset()
    return "no zone" if offset is None else "local" if offset else "utc"


def find_names(wanted: Sequence[Label], known: Sequence[Label]) -> list[int | None]:
    """Return the position of each wanted column name among the known ones. Files turn names into text."""
    position = {str(name): index for index, name in enumerate(known)} | {name: k for k, name in enumerate(known)}
    return [position.get(name, position.get(str(name))) for name in wanted]


def are_positions(names: Sequence[Label]) -> bool:
    """Return whether these are the numbers that pandas gives where there are no names."""
    return list(names) == list(range(len(names)))
