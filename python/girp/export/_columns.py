"""Turns what a model holds of its encoded columns into formulas of the columns as the user has them."""

from collections.abc import Iterable, Sequence

import numpy as np

from girp._inputs.columns import TIMES
from girp._inputs.encoding import Encoding
from girp._inputs.labels import Label
from girp._inputs.schema import Schema
from girp._typing import Floats, Record
from girp.export._description import LARGEST, Column, Formula, add, apply, curve, if_missing, look_up, multiply, steps

# Each engine rounds in its own way as it turns a time into seconds. For a date, this is half a microsecond.
_TIME_ULPS = 2


class Columns:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        names = schema.names or [f"x{position}" for position in range(len(schema.codes))]
        self.inputs = tuple(map(_as_input, map(str, names), schema.encodings))

    def decode(self, position: int, values: Floats) -> Floats:
        """Return encoded values as `number` gives them: a time's seconds, or a label's place among the labels."""
        encoding = self.schema.encodings[position]
        return values if encoding.kind == "numbers" else encoding.as_doubles(values)

    def edges(self, position: int, sign: float, edges: Floats) -> Floats:
        """Return limits on `sign` times a column, so that a value on one does not pass it."""
        edges = sign * self.decode(position, sign * edges)
        is_time = self.inputs[position].kind in TIMES
        return edges + _TIME_ULPS * np.spacing(np.abs(edges)) if is_time else edges

    def _origin(self, position: int) -> float:
        """Integers beyond 2^53 are measured from this, since knots between them would be rounded."""
        encoding = self.schema.encodings[position]
        return encoding.origin if encoding.kind == "numbers" else 0.0

    def tabulate(self, position: int, results: Iterable[float], other: float = np.nan) -> Formula:
        """Return the formula with one result for each label."""
        keys = np.arange(len(self.inputs[position].labels), dtype=float)[:, None]
        return self.look_up([position], keys, map(float, results), other)

    def number(self, position: int, sign: float = 1.0) -> Formula:
        """Return `sign` times a column that has an order."""
        column = self.inputs[position]
        if column.labels:
            return self.tabulate(position, sign * np.arange(len(column.labels)))
        return multiply(sign, add(column, -self._origin(position)))

    def curve(self, position: int, knots: Floats, values: Floats) -> Formula:
        if labels := self.inputs[position].labels:
            return self.tabulate(position, np.interp(np.arange(len(labels)), knots, values))
        return curve(self.number(position), self.decode(position, knots), values)

    def steps(self, position: int, sign: float, edges: Floats, values: Floats) -> Formula:
        """The argument is `sign` times the column, and so are the `edges`."""
        if labels := self.inputs[position].labels:
            return self.tabulate(position, values[np.searchsorted(edges, sign * np.arange(len(labels)))])
        return steps(self.number(position, sign), self.edges(position, sign, edges), values)

    def look_up(self, positions: Sequence[int], keys: Floats, results: Iterable[Formula], other: Formula) -> Formula:
        """Each row of `keys` holds a value for each of the columns."""
        by_column = [self._as_keys(position, values) for position, values in zip(positions, keys.T, strict=True)]
        by_key = {tuple(own[row] for own in by_column): result for row, result in enumerate(results)}
        return look_up([self.inputs[position] for position in positions], by_key, other)

    def _as_keys(self, position: int, values: Floats) -> list[Label]:
        if labels := self.inputs[position].labels:
            return [labels[int(value)] for value in values]
        numbers, origin = self.decode(position, values), self._origin(position)
        if self.inputs[position].kind in TIMES and np.any(numbers % 1):
            name = self.inputs[position].name
            raise ValueError(f"model looks up times in column {name!r}, whose fractions of a second may not match")
        # No double equals a key that it cannot hold.
        return list(np.where(numbers + origin - origin == numbers, numbers + origin, LARGEST).tolist())

    def refusals(self, *, allow_missing: bool) -> list[Formula]:
        """Return terms that are 0 for a row that `predict` takes, and have no value for one that it refuses."""
        terms = []
        for position, (column, encoding) in enumerate(zip(self.inputs, self.schema.encodings, strict=True)):
            is_closed = column.labels and (self.schema.codes[position] != 0 or encoding.has_intervals)
            if_known = self.tabulate(position, [0.0] * len(column.labels)) if is_closed else 0.0
            terms.append(if_missing(column, 0.0 if allow_missing else np.nan, if_known))
        return terms

    def additive(self, record: Record, *further_terms: Formula) -> Formula:
        """Return the link of the sum of the terms. Any tables must be among the further ones."""
        total = add(*map(self._term, record["terms"]), *further_terms)
        return total if record["link"] is None else curve(total, *record["link"])

    def _term(self, term: Record) -> Formula:
        kind, positions, curves = term["kind"], term["columns"], term["curves"]
        if kind == "curve":
            known = self.curve(positions[0], *curves[0])
        elif kind == "offsets":
            known = self.look_up(positions, curves[0][:1].T, curves[0][1].tolist(), 0.0)
        else:
            first, second = (self.curve(position, *scale) for position, scale in zip(positions, curves, strict=False))
            return curve(_blend(kind, first, second), *curves[2])
        return if_missing(self.inputs[positions[0]], term["missing"], known)


def _as_input(name: str, encoding: Encoding) -> Column:
    if any(isinstance(label, str) for label in encoding.labels):
        labels = tuple(map(str, encoding.labels))
        if len(set(labels)) < len(labels):
            raise ValueError(f"model has labels in column {name!r} that are equal as text, such as 1 and '1'")
        return Column(name, "text", labels)
    if encoding.kind == "dates" or encoding.kind == "durations":
        return Column(name, encoding.kind)
    return Column(name, "numbers", encoding.labels)


def _blend(kind: str, first: Formula, second: Formula) -> Formula:
    if kind == "union":
        return apply("subtract", 1.0, multiply(apply("subtract", 1.0, first), apply("subtract", 1.0, second)))
    if kind == "product":
        return multiply(first, second)
    return apply("minimum" if kind == "minimum" else "maximum", first, second)
