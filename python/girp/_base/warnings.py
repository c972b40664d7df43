"""Notices fits that are right, but are unlikely to be what the user wants."""

import sys
import warnings

import numpy as np

from girp import _core
from girp._inputs.schema import Schema
from girp._inputs.table import Table
from girp._typing import AnyArray, Floats

# With fewer sets or rows than this, the user can see what code 0 does.
_FEW = 10
# A separate fit on fewer rows than this is mostly noise.
_ROWS_PER_VALUE = 20
# A group is an outlier's own if it has no more than this many rows, or this share of them.
_OWN_GROUP = 3, 0.005
# A gross outlier lies this many typical residuals from the trend, and this share of the trend's range.
_GROSS = 15, 0.5


def warn(message: str) -> None:
    """Blame the first caller outside the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("girp."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def warn_if_few_rows_compare(table: Table, schema: Schema, matrix: Floats, points: _core.Order) -> None:
    if mirrored := points.mirrored_columns():
        warn(
            f"{' and '.join(map(table.describe, mirrored))} mirror each other, so next to no rows are comparable and "
            "the fit repeats y. Drop one of them, or give it the opposite code in monotonic_cst."
        )
    _warn_if_scattered(table, schema, matrix, points.n_strata)


def _warn_if_scattered(table: Table, schema: Schema, matrix: Floats, n_strata: int) -> None:
    """Warn if the columns with code 0 leave few rows in each of the sets that are fitted apart."""
    if n_strata < _FEW or n_strata * _ROWS_PER_VALUE <= len(matrix):
        return
    columns = [index for index, code in enumerate(schema.codes) if code == 0]
    numeric = [index for index in columns if not schema.encodings[index].labels]
    if n_strata > 0.8 * len(matrix):
        n_sets, effect = n_strata, "almost no rows are comparable"
    else:
        n_sets, effect = len(np.unique(matrix[:, numeric], axis=0)) if numeric else 0, "each fit rests on few rows"
        columns = numeric
    if n_sets >= _FEW and n_sets * _ROWS_PER_VALUE > len(matrix):
        warn(
            f"monotonic_cst is 0 for {', '.join(map(table.describe, columns))}, which splits {len(matrix)} rows into "
            f"{n_sets} sets, so {effect}. Here code 0 fits each value apart; it does not mean 'no constraint', as it "
            "does in scikit-learn. For that, use girp.fit_ensemble. Otherwise bin or drop the column."
        )


def in_own_group(groups: AnyArray) -> AnyArray:
    is_small: AnyArray = np.bincount(groups) <= max(_OWN_GROUP[0], _OWN_GROUP[1] * len(groups))
    return is_small.take(groups)


def warn_if_outliers_are_fitted(step: int, fits: Floats, y: Floats, trend: Floats, is_alone: AnyArray) -> None:
    """Warn if a row that `is_alone` in its group is fitted far from a smooth and robust `trend`."""
    distances = np.where(is_alone, np.abs(fits - trend), 0)
    # The trend follows outliers part of the way, so its range is taken without as many rows as they may be.
    span = np.ptp(np.quantile(trend, [_OWN_GROUP[1], 1 - _OWN_GROUP[1]]))
    limit = max(_GROSS[0] * np.median(np.abs(y - trend)), _GROSS[1] * span)
    if n_outliers := np.count_nonzero(distances > limit):
        worst = np.argmax(distances)
        warn(
            f"step {step} gives gross outliers their own groups ({n_outliers} in all): one is fitted at "
            f"{fits[worst]:.4g}, where the trend is {trend[worst]:.4g}. New points beyond it get as extreme a "
            "prediction. Choose an earlier step with tolerance=0.002, fit with a larger min_group_size such as 20, "
            "or use girp.fit_ensemble."
        )


def warn_of_findings(findings: _core.Findings, table: Table) -> None:
    if opposed_columns := [table.describe(column) for column in findings.opposed_columns]:
        warn(
            f"the data plainly oppose the direction that monotonic_cst gives to {', '.join(opposed_columns)}, so the "
            "model makes little use of it. Check the sign of the code, which for two classes refers to the later "
            "one. Give 0 for no constraint."
        )
    if findings.is_cut_short:
        warn(
            "the ensemble reached its limit on rounds while the rows left out still gained, so a better model exists. "
            "Add columns for the interactions that you know of, such as a product or a difference of two others."
        )
