"""Fits the guide: picks its samples and columns, and looks for interactions."""

import numpy as np

from girp import _core
from girp._guide.model import Curve, Guide, Pair
from girp._guide.rounds import Rounds, State
from girp._guide.working import WorkingLoss
from girp._inputs.features import rank_correlations
from girp._losses.base import Loss
from girp._losses.objective import label_rows
from girp._space import Space
from girp._typing import AnyArray, Floats

# These keep the guide's cost a small part of the fit's.
_MAX_SAMPLES = 16_000
_SAMPLES_PER_STRATUM = 50
_MAX_CURVES = 100
_MAX_PAIRS = 4
# How many standard errors an interaction must show.
_SIGNIFICANT = 3.5


def fit_guide(space: Space, tree: _core.Tree, loss: Loss, y: Floats, weights: Floats) -> Guide:
    """Return a guide that depends neither on the order of the rows nor on how weights are spelled.

    `y` and `weights` are those of the rows in `space`.
    """
    codes, points, fits = space.schema.codes, space.points, tree.leaf_values(tree.n_splits)
    constant = Guide(codes, {}, [], Curve(np.zeros(1), tree.values()[:1]))
    if fits[0] == fits[-1]:
        return constant
    if len(codes) == 1 and codes[0] != 0:
        x = points.coordinates(np.arange(points.n_nodes, dtype=np.uint32))[:, 0]
        line = Curve(codes[0] * x, fits[space.leaf_of_node])
        return Guide(codes, {0: _oriented(_without_level_knots(line), codes[0])}, [], None)

    labels, responses_of = label_rows(y)
    nodes, labels, weights = _core.distinct_samples(points.node_of_row(), points.n_nodes, labels, weights)
    chosen, weights = _thin(weights, max(_MAX_SAMPLES, _SAMPLES_PER_STRATUM * points.n_strata))
    nodes = nodes[chosen]
    working = WorkingLoss(loss, responses_of(labels[chosen]), weights, tree.values()[0], (fits[0], fits[-1]))
    matrix = points.coordinates(nodes)
    ordered = _ordered_columns(matrix, codes, fits[space.leaf_of_node[nodes]], weights)
    rising = matrix[:, ordered] * np.take(codes, ordered)
    tables = {k: np.unique(matrix[:, k], return_inverse=True) for k, code in enumerate(codes) if code == 0}

    rounds = Rounds(working, [levels for _, levels in tables.values()])
    additive = state = rounds.run(rising, rounds.constant)
    scales = {k: _oriented(_normalized(curve), codes[k]) for k, curve in zip(ordered, state.curves, strict=False)}
    pairs = _interactions(matrix, scales, working, state)
    if pairs:
        state = rounds.run(np.column_stack([rising, *(pair(matrix) for pair in pairs)]), additive)
    if state.link is None:
        return constant
    terms = {k: _oriented(curve, codes[k]) for k, curve in zip(ordered, state.curves, strict=False)}
    terms |= {k: Curve(tables[k][0], offsets) for k, offsets in zip(tables, state.offsets, strict=True)}
    link = Curve(state.link.knots, working.to_fits(state.link.values))
    return Guide(codes, terms, list(zip(pairs, state.curves[len(ordered) :], strict=False)), link)


def _oriented(curve: Curve, code: int) -> Curve:
    return curve if code > 0 else curve.mirrored()


def _normalized(curve: Curve) -> Curve:
    return Curve(curve.knots, (curve.values - curve.values[0]) / (np.ptp(curve.values) or 1))


def _without_level_knots(curve: Curve) -> Curve:
    rises = np.diff(curve.values) > 0
    needed = np.append(rises, False) | np.append(False, rises)
    return Curve(curve.knots[needed], curve.values[needed])


def _thin(weights: Floats, limit: int) -> tuple[AnyArray, Floats]:
    """Pick at most `limit` samples at even steps of weight. Neighbours in the list are close in space."""
    if len(weights) <= limit:
        return np.arange(len(weights)), weights
    cumulative = np.cumsum(weights)
    # An irrational start keeps the steps off the boundaries between equal weights.
    marks = (np.arange(limit) + np.sqrt(0.2)) * (cumulative[-1] / limit)
    chosen, counts = np.unique(np.searchsorted(cumulative[:-1], marks), return_counts=True)
    return chosen, counts.astype(np.float64)


def _ordered_columns(matrix: Floats, codes: tuple[int, ...], fits: Floats, weights: Floats) -> list[int]:
    """Return the ordered columns that vary; of very many, those that follow the fit most closely."""
    columns = np.flatnonzero((matrix != matrix[0]).any(axis=0) & np.not_equal(codes, 0))
    if len(columns) > _MAX_CURVES:
        agreement = rank_correlations(matrix[:, columns], fits, weights) * np.take(codes, columns)
        columns = np.sort(columns[np.argsort(-agreement, kind="stable")[:_MAX_CURVES]])
    return list(map(int, columns))


def _interactions(matrix: Floats, scales: dict[int, Curve], working: WorkingLoss, state: State) -> list[Pair]:
    """Return blends of the pairs of columns whose product explains most of what is left."""
    if len(scales) < 2:
        return []
    weights, moves = working.linearize(state.fits)
    pulls = weights * moves * state.steepness
    scaled = np.array([scale(matrix[:, column]) for column, scale in scales.items()])
    scaled -= np.average(scaled, axis=1, weights=weights * state.steepness**2)[:, None]
    pulled = scaled * (pulls / (np.abs(pulls).max() or 1))
    # `einsum` sums in one order however many threads the linear algebra library has.
    errors = np.sqrt(np.einsum("in,jn->ij", pulled**2, scaled**2))
    evidence = np.triu(np.einsum("in,jn->ij", pulled, scaled) / (errors + 1e-300), 1)
    pairs, columns = [], list(scales)
    for strongest in np.argsort(-np.abs(evidence), axis=None, kind="stable")[:_MAX_PAIRS]:
        first, second = (columns[k] for k in divmod(strongest, len(columns)))
        if abs(evidence.flat[strongest]) > _SIGNIFICANT:
            blends = ("product", "minimum") if evidence.flat[strongest] > 0 else ("union", "maximum")
            pairs += [Pair((first, second), (scales[first], scales[second]), blend) for blend in blends]
    return [pair for pair in pairs if np.ptp(pair(matrix)) > 0]
