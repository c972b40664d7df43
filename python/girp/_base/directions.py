"""Finds the directions of ``monotonic_cst="auto"``, and notices directions that the data contradict."""

from dataclasses import replace

import numpy as np

from girp import _core
from girp._base.observations import Observations
from girp._base.warnings import warn
from girp._inputs.schema import Schema
from girp._inputs.table import Table
from girp._losses.base import Loss
from girp._typing import AnyArray, Floats, Interval

# A trend is plain if it shows this many standard errors, which chance gives in one of three million columns.
_PLAIN = 5.0
# Fewer rows cannot show as many.
_FEWEST_ROWS = 13
# A plain trend shows in about this many rows, so no more are ranked.
_RANKED_ROWS = 2000
# The share of the responses at each end that may be wild.
_WILD_SHARE = 0.01


def find_directions(table: Table, schema: Schema, observations: Observations, loss: Loss, bounds: Interval) -> Schema:
    """Turn the code 1 into -1 for each column with which the response falls."""
    found = replace(schema, codes=_find_codes(schema, observations, loss, bounds))
    # Ranks may rightly differ from a quantile's trend, or from a column's effect given the others. So they only raise
    # the question, and a fit without the wildest responses answers it.
    if loss._traits.fits_means and not observations.offsets and (doubted := _against_ranks(found, observations)):
        y = observations.y
        tame = y.clip(*np.quantile(y[observations.weights > 0], [_WILD_SHARE, 1 - _WILD_SHARE], method="nearest"))
        codes = _find_codes(schema, replace(observations, y=tame), loss, bounds)
        if turned := [column for column in doubted if np.ptp(tame) and codes[column] != found.codes[column]]:
            warn(
                f'monotonic_cst="auto" took the direction of {", ".join(map(table.describe, turned))} from a few '
                'extreme responses, and the ranks say the opposite. Give the codes, or use the loss "absolute".'
            )
    return found


def _find_codes(schema: Schema, observations: Observations, loss: Loss, bounds: Interval) -> tuple[int, ...]:
    function = loss._as_function(observations.y, observations.weights, bounds)
    shapes = [0 if code else shape for code, shape in zip(schema.codes, schema.shapes, strict=True)]
    falling = _core.find_falling(observations, shapes, function.kernel, function.bounds, observations.threads)
    return tuple(-code if falls else code for code, falls in zip(schema.codes, falling, strict=True))


def warn_if_opposed(
    table: Table, schema: Schema, observations: Observations, loss: Loss, bounds: Interval, fits: AnyArray
) -> None:
    """Warn if nearly all the rows share a fit, and some direction is plainly wrong."""
    if len(fits) < _FEWEST_ROWS:
        return
    # Sixteen rows show at next to no cost that a usual fit is no constant.
    glimpse = fits[:: len(fits) // 16 + 1].tolist()
    n_others = len(glimpse) - max(glimpse.count(glimpse[0]), glimpse.count(glimpse[len(glimpse) // 2]))
    if n_others > 2 or not (doubted := _against_ranks(schema, observations)):
        return
    # A column may fall on its own, yet rise given the others.
    rising = replace(schema, codes=tuple(map(abs, schema.codes)))
    found = _find_codes(rising, observations.take(_some_rows(observations)), loss, bounds)
    if opposed := [column for column in doubted if found[column] != schema.codes[column]]:
        names = ", ".join(map(table.describe, opposed))
        warn(
            f"the data plainly oppose the direction that monotonic_cst gives to {names}, "
            'so the fit is a constant or nearly so. Give the opposite code, or "auto".'
        )


def _some_rows(observations: Observations) -> AnyArray:
    rows = np.flatnonzero(observations.weights)
    return rows[:: len(rows) // _RANKED_ROWS + 1]


def _against_ranks(schema: Schema, observations: Observations) -> list[int]:
    """Return the columns whose ranks plainly run against their code, by Spearman's correlation with the response."""
    rows = _some_rows(observations)
    if observations.y.ndim > 1 or len(rows) < _FEWEST_ROWS:
        return []
    y, weights = observations.y[rows], observations.weights[rows]
    columns = [(column, code * observations.matrix[rows, column]) for column, code in enumerate(schema.codes) if code]
    return [column for column, x in columns if _rank_evidence(x, y, weights / weights.max()) < -_PLAIN]


def _rank_evidence(x: Floats, y: Floats, weights: Floats) -> float:
    """Return the standard errors by which `y` rises with `x`, as a likelihood ratio, which allows for few rows."""
    x, y, weights = x[~np.isnan(x)], y[~np.isnan(x)], weights[~np.isnan(x)]
    with np.errstate(all="ignore"):
        first, second = _centered_ranks(x, weights), _centered_ranks(y, weights)
        correlation = weights @ (first * second) / np.sqrt((weights @ first**2) * (weights @ second**2))
        count = weights.sum() ** 2 / (weights @ weights)
        unexplained = max(1 - correlation**2, 1 / count)
        return float(np.sign(correlation) * np.sqrt(-(count - 2) * np.log(unexplained)))


def _centered_ranks(values: Floats, weights: Floats) -> Floats:
    level = np.unique(values, return_inverse=True)[1]
    masses = np.bincount(level, weights)
    ranks: Floats = (np.cumsum(masses) - masses / 2 - masses.sum() / 2)[level]
    return ranks
