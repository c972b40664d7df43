"""Writes a description as SQL. SQLGlot knows the dialects, and does all the quoting."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sqlglot import Dialect, ErrorLevel, exp
from sqlglot.errors import UnsupportedError

from girp._inputs.labels import Label
from girp.export._description import (
    LARGEST,
    Column,
    Curve,
    Description,
    Forest,
    Formula,
    IfMissing,
    Lookup,
    Operation,
    Steps,
)

# The most labels, steps and lines. They give up to 10 MB of text, which is more than many warehouses take.
_MAX_PIECES = 50_000
# The branches of one CASE. SQLite parses only about 16 nested ones, and a flat one tries all its branches.
_FAN_OUT = 8
# The operands of a sum without brackets. Databases count each as a level of depth, and allow 1,000.
_FLAT_TERMS = 50
_INFIX: dict[str, Callable[..., Any]] = {
    "add": exp.Add,
    "subtract": exp.Sub,
    "multiply": exp.Mul,
    "divide": functools.partial(exp.Div, typed=True),
}
_FUNCTIONS = {"exp": exp.Exp, "floor": exp.Floor, "ceil": exp.Ceil}

# SQLGlot has renamed its base class between releases.
Sql = Any


class SqlWriter:
    def __init__(self, dialect: str) -> None:
        if not isinstance(dialect, str):
            raise TypeError(f"dialect must be SQLGlot's name for one, such as 'postgres'; got {dialect!r}")
        self._name, self._dialect, self._n_pieces = dialect, Dialect.get_or_raise(dialect), 0
        self._alias = "girp_score"
        self._is_sqlite = self._dialect == "sqlite"
        # Dialects differ in what LEAST makes of NULL. Either will do, and the foreign way repeats the operands.
        self._ignores_nulls = min((False, True), key=lambda flag: len(self._text(_least(flag))))

    def write(self, description: Description) -> str:
        names = [column.name.casefold() for column in description.columns]
        if len(set(names)) < len(names):
            raise ValueError("model has columns whose names differ only in case, which databases may confuse")
        while self._alias in names:
            self._alias += "_"
        try:
            return self._text(_as_double(self._formula(description.prediction)))
        except UnsupportedError as error:
            raise ValueError(f"dialect {self._name!r} cannot express this model: {error}") from error

    def _text(self, sql: Sql) -> str:
        return str(sql.sql(self._dialect, copy=False, unsupported_level=ErrorLevel.RAISE))

    def _formula(self, formula: Formula) -> Sql:
        match formula:
            case Column():
                return self._column(formula)
            case Operation():
                return self._operation(formula)
            case IfMissing():
                known = self._formula(formula.known)
                return _case([(self._is_known(formula.column), known)], self._formula(formula.missing))
            case Lookup():
                return self._lookup(formula)
            case Curve():
                return self._with_argument(formula.argument, lambda x: self._curve(x, formula))
            case Steps():
                return self._with_argument(formula.argument, lambda x: self._steps(x, formula))
            case Forest():
                raise ValueError(
                    "model needs trees, which only to_onnx writes. to_sql takes an ensemble that was fitted with "
                    'interaction_cst="no_interactions", or an IsotonicModel with one column of code 1 or -1.'
                )
        return self._number(formula)

    def _number(self, value: float) -> Sql:
        if math.isnan(value):
            return exp.Null()
        text = repr(abs(float(value)))
        # SQLite may misread the last bit of a shorter form.
        if self._is_sqlite and not value.is_integer():
            text = f"{abs(value):.17e}"
        # Without an exponent, many databases take a number for a decimal of fixed precision.
        literal = exp.Literal(this=text if "e" in text else f"{text}e0", is_string=False)
        return exp.Neg(this=literal) if value < 0 else literal

    def _label(self, label: Label) -> Sql:
        if label in (math.inf, -math.inf):
            raise ValueError("model has an infinite number as a label, which SQL cannot write; use text labels")
        return self._number(label) if isinstance(label, float) else exp.convert(label)

    def _column(self, column: Column) -> Sql:
        raw: Sql = exp.column(column.name, quoted=True)
        if self._is_sqlite:
            # It takes an unknown name in double quotes for text, but one in MySQL's quotes for an error.
            raw = exp.Var(this=raw.sql("mysql"))
        if column.labels:
            return raw
        if column.kind == "numbers" or (column.kind == "durations" and self._is_sqlite):
            return _as_double(raw)
        if self._is_sqlite:
            whole, exact, rounded = (
                exp.Anonymous(this="STRFTIME", expressions=[exp.convert(f"%{part}"), raw]) for part in "sfS"
            )
            return exp.Paren(
                this=exp.Add(this=whole, expression=exp.Paren(this=exp.Sub(this=exact, expression=rounded)))
            )
        if "TIME_TO_UNIX" in self._text(exp.TimeToUnix(this=exp.Null())):
            raise ValueError(f"dialect {self._name!r} cannot turn column {column.name!r} into seconds; fit on numbers")
        return exp.TimeToUnix(this=raw)

    def _is_known(self, column: Column) -> Sql:
        if column.kind == "text" or any(isinstance(label, bool) for label in column.labels):
            return exp.Not(this=exp.Is(this=self._column(column), expression=exp.Null()))
        # This fails for NULL, and for NaN too, which some databases rank above all numbers.
        return exp.LTE(this=self._column(column), expression=self._number(LARGEST))

    def _operation(self, operation: Operation) -> Sql:
        operator, (first, *others) = operation.operator, map(self._formula, operation.operands)
        if operator in _INFIX:
            return _chain(_INFIX[operator], [first, *others])
        if operator in _FUNCTIONS:
            return _FUNCTIONS[operator](this=first)
        if operator == "negate":
            return exp.Neg(this=exp.Paren(this=first))
        if operator == "coalesce":
            return exp.Coalesce(this=first, expressions=others)
        extreme = exp.Least if operator == "minimum" else exp.Greatest
        return extreme(this=first, expressions=others, ignore_nulls=self._ignores_nulls)

    def _lookup(self, lookup: Lookup) -> Sql:
        self._count(len(lookup.results))
        results, other = map(self._formula, lookup.results.values()), self._formula(lookup.other)
        if len(lookup.columns) == 1:
            labels = [self._label(label) for (label,) in lookup.results]
            return _case(list(zip(labels, results, strict=True)), other, self._column(lookup.columns[0]))

        def equals(column: Column, label: Label) -> Sql:
            return exp.EQ(this=self._column(column), expression=self._label(label))

        conditions = [_chain(exp.And, list(map(equals, lookup.columns, key))) for key in lookup.results]
        return _case(list(zip(conditions, results, strict=True)), other)

    def _with_argument(self, argument: Formula, function: Callable[[Sql], Sql]) -> Sql:
        """A function repeats its argument in every piece. So all but a plain one is named once, in a subquery."""
        is_negated = isinstance(argument, Operation) and argument.operator == "negate"
        if isinstance(argument.operands[0] if is_negated else argument, Column):  # type: ignore[union-attr]
            return function(self._formula(argument))
        named = exp.Select(expressions=[exp.Alias(this=self._formula(argument), alias=exp.to_identifier(self._alias))])
        if self._dialect == "postgres":
            # Otherwise its planner copies the argument back into every piece.
            named = named.offset(0, copy=False)
        source = exp.Subquery(this=named, alias=exp.TableAlias(this=exp.to_identifier("girp")))
        return exp.Subquery(
            this=exp.Select(expressions=[function(exp.column(self._alias, "girp"))]).from_(source, copy=False)
        )

    def _curve(self, x: Sql, curve: Curve) -> Sql:
        def line(start: float, width: float, value: float, rise: float) -> Sql:
            if rise == 0:
                return self._number(value)
            along = _chain(_INFIX["divide"], [_chain(exp.Sub, [x, self._number(start)]), self._number(width)])
            return exp.Add(this=self._number(value), expression=exp.Mul(this=along, expression=self._number(rise)))

        self._count(len(curve.knots))
        lines = map(line, curve.knots.tolist(), np.diff(curve.knots), curve.values.tolist(), np.diff(curve.values))
        pieces = [self._number(curve.values[0]), *lines, self._number(curve.values[-1])]
        return _choose([exp.LT(this=x, expression=self._number(knot)) for knot in curve.knots], pieces)

    def _steps(self, x: Sql, steps: Steps) -> Sql:
        self._count(len(steps.edges))
        conditions = [exp.LTE(this=x, expression=self._number(edge)) for edge in steps.edges]
        return _choose(conditions, list(map(self._number, steps.values)))

    def _count(self, n_pieces: int) -> None:
        self._n_pieces += n_pieces
        if self._n_pieces > _MAX_PIECES:
            raise ValueError(
                f"model is too large for SQL: it has over {_MAX_PIECES:,} labels, steps and lines. Use to_onnx, or "
                "fit fewer groups, as with min_group_size."
            )


def _least(ignores_nulls: bool) -> Sql:
    return exp.Least(this=exp.column("a"), expressions=[exp.column("b")], ignore_nulls=ignores_nulls)


def _as_double(sql: Sql) -> Sql:
    return exp.Cast(this=sql, to=exp.DataType(this=exp.DataType.Type.DOUBLE))


def _case(branches: Sequence[tuple[Sql, Sql]], otherwise: Sql, subject: Sql = None) -> Sql:
    return exp.Case(this=subject, ifs=[exp.If(this=when, true=then) for when, then in branches], default=otherwise)


def _chain(infix: Callable[..., Sql], operands: list[Sql]) -> Sql:
    if len(operands) > _FLAT_TERMS:
        middle = len(operands) // 2
        operands = [_chain(infix, operands[:middle]), _chain(infix, operands[middle:])]
    return exp.Paren(this=functools.reduce(lambda left, right: infix(this=left, expression=right), operands))


def _choose(conditions: list[Sql], pieces: list[Sql]) -> Sql:
    """Return the piece of the first condition that holds, or the last piece. Each condition implies the next."""
    if not conditions:
        return pieces[0]
    size = math.ceil(len(pieces) / _FAN_OUT)
    starts = range(0, len(pieces), size)
    *parts, last = (_choose(conditions[start : start + size - 1], pieces[start : start + size]) for start in starts)
    return _case(list(zip(conditions[size - 1 :: size], parts, strict=True)), last)
