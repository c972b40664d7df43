"""Remembers how one column of the training table became floats, so that later columns become the same ones."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np

from girp._inputs.columns import Column, Kind, refuse_rows
from girp._inputs.labels import TIME_LIKE, KnownLabels, Label, as_label
from girp._storage.records import require, take, take_value
from girp._typing import AnyArray, Floats, Record

UNSEEN = -1.0


@dataclass(frozen=True)
class Encoding:
    """Maps one column to float64, keeping its order exactly."""

    kind: Kind = "numbers"
    labels: tuple[Label, ...] = ()
    # The distinct training values of a wide column, ascending.
    levels: AnyArray = field(default_factory=lambda: np.empty(0, np.complex128))
    # The size of the training floats.
    bits: int = 64
    # Whether the training dates had a time zone other than UTC.
    is_local: bool = False

    @classmethod
    def learn(cls, column: Column) -> "Encoding":
        known = column.values[~np.isnan(column.values)]
        if len(known) == 0:
            return cls("no values")
        if np.iscomplexobj(known):
            return cls(column.kind, levels=np.unique(known), is_local="local" in column.zones)
        return cls(column.kind, column.labels, bits=column.bits)

    def coarsened(self) -> "Encoding":
        """Forget all but the range of a wide column. Values too close for float64 may then tie."""
        return replace(self, levels=np.unique(self.levels[[0, -1]])) if len(self.levels) else self

    @property
    def is_plain(self) -> bool:
        return self.kind == "numbers" and len(self.levels) == 0

    @functools.cached_property
    def expected_kind(self) -> Kind:
        """What to read a later column as. Only labels that look like times can be matched by times."""
        return "numbers" if self.labels and not TIME_LIKE.match(str(self.labels[0])) else self.kind

    @property
    def origin(self) -> float:
        """The value that is encoded as zero. Subtracting a near one is exact, and frees digits for the rest."""
        first, last = self.levels[[0, -1]].real if len(self.levels) else (0, 0)
        return float(first) if last / 2 - first / 2 <= min(abs(first), abs(last)) / 2 else 0.0

    def encode(self, column: Column, where: str, *, is_ordered: bool) -> Floats:
        if self.kind == "no values" or np.isnan(column.values).all():
            return np.full(len(column.values), np.nan)
        if self.labels and (column.labels or column.kind == "numbers"):
            return self._encode_labels(column, where, is_ordered)
        if self.kind == "numbers":
            column = column.as_numbers()
        if column.kind != self.kind:
            raise ValueError(f"{where} holds {column.kind}, but held {self.kind} when the model was fitted")
        if self.is_local and "none" in column.zones:
            raise ValueError(f"{where} has no time zone in some row, but has one in training; give every row its zone")
        return self._encode_wide(column.values) if len(self.levels) else column.values.real

    def decode(self, values: Floats) -> AnyArray:
        """Return encoded values, none missing, in the caller's terms. Times are exact to the microsecond."""
        if self.labels:
            return np.array(self.labels, object)[values.astype(np.intp)]
        if self.kind in ("dates", "durations"):
            ticks = np.round(values * 1e6).astype(np.int64) + round(self.origin) * 10**6
            return ticks.astype("M8[us]" if self.kind == "dates" else "m8[us]")
        return values + self.origin

    def as_doubles(self, values: Floats) -> Floats:
        """Return the floats that are nearest to what encoded values stand for. A time is its seconds."""
        if not len(self.levels):
            return values
        places = np.searchsorted(self._positions[1:-1], values).clip(max=len(self.levels) - 1)
        levels = self.levels[places]
        return np.where(self._positions[places + 1] == values, levels.real + levels.imag, values + self.origin)

    @functools.cached_property
    def _known(self) -> KnownLabels:
        return KnownLabels(self.labels)

    @property
    def has_intervals(self) -> bool:
        """Whether the labels are bins. A new one would overlap them, and is refused."""
        return self._known.has_intervals

    def _encode_labels(self, column: Column, where: str, is_ordered: bool) -> Floats:
        if column.labels == self.labels:
            return column.values
        # Only the labels that rows have are looked for.
        distinct, rows = np.unique(column.values, return_inverse=True)
        distinct = distinct[~np.isnan(distinct)]
        if column.labels:
            labels = [column.labels[int(code)] for code in distinct]
            labels = [
                name if (name := column.printed.get(label)) and name in self._known.position else label
                for label in labels
            ]
        else:
            labels = [int(value.real) + int(value.imag) if value.imag else as_label(value.real) for value in distinct]
        places = self._known.find(labels, where, column.bits)
        codes: Floats = np.array([*(UNSEEN if place is None else place for place in places), np.nan])[rows]
        if unseen := [label for label, place in zip(labels, places, strict=True) if place is None]:
            label = labels[rows[np.argmax(codes == UNSEEN)]]
            problem = f"has the category {label!r}, which has no place in the fitted order,"
            refuse_rows(is_ordered & (codes == UNSEEN), where, problem)
            self._known.refuse_if_recoded(unseen, where)
        return codes

    @functools.cached_property
    def _positions(self) -> Floats:
        """The float of each level, between two infinities. One float at least is left free between any two."""
        nearest = (self.levels.real - self.origin) + self.levels.imag
        ordinals, gaps = np.sign(nearest).astype(np.int64) * np.abs(nearest).view(np.int64), 2 * np.arange(len(nearest))
        ordinals = np.maximum.accumulate(ordinals - gaps) + gaps
        return np.concatenate([[-np.inf], np.sign(ordinals) * np.abs(ordinals).view(np.float64), [np.inf]])

    def _encode_wide(self, values: AnyArray) -> Floats:
        above, positions = np.searchsorted(self.levels, values), self._positions
        gap = np.nextafter(positions[above], np.inf), np.nextafter(positions[above + 1], -np.inf)
        is_level = self.levels[np.minimum(above, len(self.levels) - 1)] == values
        return np.where(is_level, positions[above + 1], np.clip((values.real - self.origin) + values.imag, *gap))

    def to_record(self) -> Record:
        levels = self.levels if len(self.levels) else None
        return {"kind": self.kind, "labels": self.labels, "levels": levels, "bits": self.bits, "local": self.is_local}

    @classmethod
    def from_record(cls, record: Record) -> "Encoding":
        kind, labels, bits = record["kind"], read_labels(record["labels"]), take_value(record, "bits", int)
        is_valid = kind in get_args(Kind) and bool(labels) == kind.endswith("categories") and bits in (16, 32, 64)
        require(is_valid and len(set(labels)) == len(labels), "a column is not valid")
        encoding = cls(kind, labels, bits=bits, is_local=take_value(record, "local", bool))
        if record["levels"] is None and kind not in ("dates", "durations"):
            return encoding
        levels = take(record, "levels", np.complex128, None)
        require(len(levels) and np.array_equal(np.unique(levels), levels), "the levels of a column do not ascend")
        return replace(encoding, levels=levels)


def read_labels(labels: Any) -> tuple[Label, ...]:
    require(type(labels) is list and all(isinstance(label, Label) for label in labels), "a label is not valid")
    return tuple(labels)
