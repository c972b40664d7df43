"""Describes each kind of model, step by step as its `predict` works."""

import sys
from typing import Any

import numpy as np

from girp._base.result import Result
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.options import read_interval
from girp._losses.grid import Grid
from girp._path.served import IsotonicModel
from girp._typing import Floats, Record
from girp.export._columns import Columns
from girp.export._description import (
    LARGEST,
    Column,
    Description,
    Forest,
    Formula,
    Split,
    Tree,
    add,
    apply,
    clamp,
    curve,
    if_missing,
    multiply,
    round_half_even,
    steps,
)
from girp.export._trees import describe_tables, describe_trees

# In several features a row is compared with every point, and a runtime needs about 100 bytes for each comparison.
_MAX_COMPARISONS = 1_000_000
# A knot that lies within this share of a curve's range from a line does so but for rounding.
_COLLINEAR = 1e-12


def describe(model: Any) -> Description:
    description = _describe(model)
    names = [column.name for column in description.columns]
    for name in names:
        if not name or names.count(name) > 1:
            raise ValueError(f"model needs a name of its own for each column and any offset, but has {names}")
    return description


def _describe(model: Any) -> Description:
    if isinstance(model, IsotonicEnsemble):
        return _ensemble(model)
    if isinstance(model, IsotonicModel):
        return _step(model)
    # Without that module no estimator exists, and it needs scikit-learn.
    if "girp._estimators" in sys.modules and (description := _estimator(model)):
        return description
    what = f"an {type(model).__name__}" if isinstance(model, Result) else f"of type {type(model).__name__}"
    raise TypeError(
        f"model is {what}, which cannot be exported. An IsotonicEnsemble can, and so can one step of a path, as "
        "path.model(step), or an estimator of girp that holds either."
    )


def _estimator(estimator: Any) -> Description | None:
    from sklearn.utils.validation import check_is_fitted

    from girp._estimators import GIRPEnsembleClassifier, GIRPEnsembleRegressor, IsotonicRegression
    from girp._estimators.base import PathEstimator

    if not isinstance(estimator, GIRPEnsembleClassifier | GIRPEnsembleRegressor | PathEstimator | IsotonicRegression):
        return None
    check_is_fitted(estimator)
    if isinstance(estimator, PathEstimator):
        return _step(estimator.path_.model(estimator.step_, rule=estimator.rule), *estimator._prediction_range)
    if not isinstance(estimator, IsotonicRegression):
        return _ensemble(estimator.ensemble_)
    column, x = Column("x0", "numbers"), estimator.X_thresholds_.astype(np.float64)
    outside = 0.0 if estimator.out_of_bounds == "clip" or len(x) == 1 else np.nan
    if_known = steps(column, np.array([np.nextafter(x[0], -np.inf), x[-1]]), np.array([outside, 0.0, outside]))
    fit = curve(column, x, estimator.y_thresholds_.astype(np.float64))
    return Description((column,), add(fit, if_missing(column, np.nan, if_known)))


def _ensemble(model: IsotonicEnsemble) -> Description:
    record, columns = model._to_record(), Columns(model._schema)
    parts, inputs, refusals = record["model"], columns.inputs, columns.refusals(allow_missing=True)
    for term in parts["start"]["terms"]:
        if term["kind"] == "curve":
            term["curves"] = [_without_collinear_knots(*term["curves"][0])]
    interactions = describe_tables(columns, parts["start"]["tables"]), describe_trees(columns, parts["trees"])
    predictor = add(parts["origin"], multiply(parts["unit"], columns.additive(parts["start"], *interactions)))
    fit = clamp(_invert_link(parts["link"], predictor), *parts["range"])
    if record["offset_bounds"] is not None:
        offset = Column("offset", "numbers")
        fit = clamp(_add_offset(parts["link"], fit, offset), *read_interval(record["offset_bounds"], "offset_bounds"))
        inputs += (offset,)
        refusals.append(if_missing(offset, np.nan, 0.0))
    return Description(inputs, add(_round(fit, model._grid), *refusals))


def _without_collinear_knots(knots: Floats, values: Floats) -> tuple[Floats, Floats]:
    """An additive ensemble has a knot at every bin, though its curve may bend at few."""
    with np.errstate(all="ignore"):
        slopes = np.diff(values) / np.diff(knots)
        bends = ~(np.abs(np.diff(slopes)) * np.diff(knots)[1:] <= _COLLINEAR * np.ptp(values))
    kept = np.r_[True, bends, True][: len(knots)]
    is_same = np.allclose(np.interp(knots, knots[kept], values[kept]), values, 0, _COLLINEAR * np.ptp(values))
    return (knots[kept], values[kept]) if is_same else (knots, values)


def _invert_link(link: str, predictor: Formula) -> Formula:
    if link == "logit":
        return apply("divide", 1.0, add(1.0, apply("exp", multiply(-1.0, predictor))))
    return apply("exp", predictor) if link == "log" else predictor


def _add_offset(link: str, fit: Formula, offset: Column) -> Formula:
    if link == "logit":
        odds_against = apply("subtract", apply("divide", 1.0, fit), 1.0)
        return apply("divide", 1.0, add(1.0, apply("divide", odds_against, apply("exp", offset))))
    return multiply(fit, apply("exp", offset)) if link == "log" else add(fit, offset)


def _round(fit: Formula, grid: Grid | None) -> Formula:
    if grid is None:
        return fit
    n_steps = clamp(round_half_even(apply("divide", fit, grid.step)), *grid.steps)
    return clamp(multiply(grid.step, n_steps), *grid.limits)


def _step(model: IsotonicModel, low: float = -np.inf, high: float = np.inf) -> Description:
    columns, space = Columns(model._schema), model._space
    for position, levels in enumerate(space.levels()):
        encoding = space.schema.encodings[position]
        is_wide = encoding.kind == "numbers" and not encoding.is_plain
        if is_wide or len(np.unique(columns.decode(position, levels))) < len(levels):
            name = columns.inputs[position].name
            raise ValueError(f"model has values in column {name!r} that a double cannot tell apart; rescale it")
    if model._guide:
        fit = _round(_guess(columns, model._guide.to_record(), space.discrete_columns), model._grid)
        if not model._is_interpolation:
            fit = clamp(fit, _bound(columns, model, "lower"), _bound(columns, model, "upper"))
    elif model._rule == "midpoint":
        fit = add(*(multiply(0.5, _bound(columns, model, side)) for side in ("lower", "upper")))
    else:
        fit = _bound(columns, model, model._rule)
    return Description(columns.inputs, add(clamp(fit, low, high), *columns.refusals(allow_missing=False)))


def _guess(columns: Columns, guide: Record, discrete_columns: list[int]) -> Formula:
    guess = columns.additive(guide["shared"])
    if not guide["own"]:
        return guess
    (slopes, intercepts, lows, highs), keys = guide["segments"][:, :4].T.tolist(), guide["segments"][:, 4:]

    def by_segment(results: list[Formula], other: float) -> Formula:
        return columns.look_up(discrete_columns, keys, results, other)

    if any(guide["own"]):
        own_guesses = [columns.additive(own) if own else np.nan for own in guide["own"]]
        guess = apply("coalesce", by_segment(own_guesses, np.nan), guess)
    adapted = add(multiply(by_segment(slopes, 1.0), guess), by_segment(intercepts, 0.0))
    return clamp(adapted, by_segment(lows, -LARGEST), by_segment(highs, LARGEST))


def _bound(columns: Columns, model: IsotonicModel, side: str) -> Formula:
    """Return the highest fit at or below a row, or the lowest at or above it. With no such point, it is an extreme."""
    space, is_lower = model._space, side == "lower"
    points, groups = space.corners(is_lower)
    default = float(model._values[0 if is_lower else -1])
    codes = np.array(space.schema.codes)
    ordered = np.flatnonzero(codes).tolist()
    if 2 * len(points) * len(ordered) > _MAX_COMPARISONS and len(ordered) > 1:
        raise ValueError(
            f"model is too large to export: {space.points.n_nodes:,} points in {len(ordered)} ordered columns need "
            f"over {_MAX_COMPARISONS:,} comparisons. Export an earlier step, or an ensemble."
        )
    # Times these signs, a point bounds the rows that pass it in no column.
    signs = ((-1.0 if is_lower else 1.0) * codes[ordered]).tolist()
    inputs = tuple(map(columns.number, ordered, signs))

    def within_segment(points: Floats, fits: Floats) -> Formula:
        if not ordered:
            return float(fits[0])
        if len(ordered) == 1:
            edges = signs[0] * points[:, ordered[0]]
            order = np.argsort(edges)
            return columns.steps(ordered[0], signs[0], edges[order], np.append(fits[order], default))
        corners = np.column_stack(
            [columns.edges(k, sign, sign * points[:, k]) for k, sign in zip(ordered, signs, strict=True)]
        )
        trees = [_box(corner, fit, default) for corner, fit in zip(corners.tolist(), fits.tolist(), strict=True)]
        return Forest(inputs, trees, "maximum" if is_lower else "minimum")

    keys, segments, sizes = np.unique(points[:, codes == 0], axis=0, return_inverse=True, return_counts=True)
    members = np.split(np.argsort(segments.ravel(), kind="stable"), np.cumsum(sizes)[:-1])
    results = [within_segment(points[rows], model._values[groups[rows]]) for rows in members]
    return columns.look_up(space.discrete_columns, keys, results, default)


def _box(corner: list[float], inside: float, outside: float) -> Tree:
    tree: Tree = inside
    for number, threshold in enumerate(corner):
        tree = Split(number, threshold, tree, outside)
    return tree
