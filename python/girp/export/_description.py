"""A model as a plain formula, which knows nothing of how it was fitted or of how it will be written.

A formula is a float or one of the classes here. NaN stands for no value.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from girp._inputs.labels import Label
from girp._typing import Floats

Formula: TypeAlias = "float | Column | Operation | IfMissing | Lookup | Curve | Steps | Forest"
# "coalesce" takes the first operand that has a value.
Operator: TypeAlias = Literal[
    "add", "subtract", "multiply", "divide", "negate", "minimum", "maximum", "exp", "floor", "ceil", "coalesce"
]
LARGEST = sys.float_info.max


@dataclass(frozen=True, eq=False)
class Column:
    """An input. As a formula, it is its number or its seconds. Labels can only be looked up."""

    name: str
    kind: Literal["numbers", "dates", "durations", "text"]
    labels: tuple[Label, ...] = ()


@dataclass(frozen=True, eq=False)
class Operation:
    operator: Operator
    operands: tuple[Formula, ...]


@dataclass(frozen=True, eq=False)
class IfMissing:
    column: Column
    missing: Formula
    known: Formula


@dataclass(frozen=True, eq=False)
class Lookup:
    """The result for the values of some columns, or else `other`."""

    columns: tuple[Column, ...]
    results: dict[tuple[Label, ...], Formula]
    other: Formula


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between two or more knots, and level beyond them."""

    argument: Formula
    knots: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """The value at the first edge that the argument does not pass. There is one more, for beyond the last."""

    argument: Formula
    edges: Floats
    values: Floats


class Split(NamedTuple):
    """A row goes left if its input is at most a threshold, or is one of a list of numbers."""

    input: int
    test: float | list[int]
    left: "Tree"
    right: "Tree"
    missing_goes_left: bool = False


Tree: TypeAlias = Split | float


@dataclass(frozen=True, eq=False)
class Forest:
    inputs: tuple[Formula, ...]
    trees: list[Tree]
    aggregate: Literal["sum", "minimum", "maximum"] = "sum"


class Description(NamedTuple):
    columns: tuple[Column, ...]
    prediction: Formula


def apply(operator: Operator, *operands: Formula) -> Formula:
    return Operation(operator, operands)


def add(*terms: Formula) -> Formula:
    kept = [term for term in terms if term != 0.0] or [0.0]
    return apply("add", *kept) if len(kept) > 1 else kept[0]


def multiply(factor: Formula, formula: Formula) -> Formula:
    if factor == 1.0:
        return formula
    return apply("negate", formula) if factor == -1.0 else apply("multiply", factor, formula)


def clamp(formula: Formula, low: Formula, high: Formula) -> Formula:
    if low not in (-np.inf, -LARGEST):
        formula = apply("maximum", formula, low)
    return formula if high in (np.inf, LARGEST) else apply("minimum", formula, high)


def round_half_even(formula: Formula) -> Formula:
    """As NumPy rounds. Databases round halves away from zero."""
    half = multiply(0.5, formula)
    return add(apply("floor", add(half, 0.25)), apply("ceil", add(half, -0.25)))


def if_missing(column: Column, missing: Formula, known: Formula) -> Formula:
    return known if missing == known else IfMissing(column, missing, known)


def look_up(columns: Sequence[Column], results: dict[tuple[Label, ...], Formula], other: Formula) -> Formula:
    if not columns:
        return results.get((), other)
    results = {key: result for key, result in results.items() if result != other and result is not other}
    return Lookup(tuple(columns), results, other) if results else other


def curve(argument: Formula, knots: Floats, values: Floats) -> Formula:
    """Knots that have become equal count as one."""
    knots, firsts = np.unique(knots, return_index=True)
    if np.any(np.diff(knots / 2) > LARGEST / 2):
        raise ValueError("model has values of X so far apart that their difference overflows; rescale X")
    return Curve(argument, knots, values[firsts]) if np.ptp(values[firsts]) else float(values[0])


def steps(argument: Formula, edges: Floats, values: Floats) -> Formula:
    changes = values[:-1] != values[1:]
    return Steps(argument, edges[changes], values[np.r_[changes, True]]) if changes.any() else float(values[0])
