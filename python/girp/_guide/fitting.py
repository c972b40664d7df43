"""Fits the guide."""

import numpy as np

from girp import _core
from girp._guide.curves import RisingCurves, place_knots
from girp._guide.model import Curve, Guide
from girp._guide.working import WorkingLoss
from girp._losses.base import Loss
from girp._losses.objective import label_rows
from girp._space import Space
from girp._typing import Floats

MAX_SAMPLES = 20_000
SEGMENTS = 12
LINK_SEGMENTS = 12
ROUNDS = 8
LINK_SMOOTH = 1.0

def fit_guide(space, tree, loss, y, weights):
    codes, points = space.schema.codes, space.points
    fits = tree.leaf_values(tree.n_splits)
    coordinates = points.coordinates()
    if len(codes) == 1 and codes[0] != 0:
        knots, values = coordinates[:: codes[0], 0], fits[space.leaf_of_node][:: codes[0]]
        return Guide(codes, {0: Curve(knots.copy(), values.copy())}, None)
    labels, responses_of = label_rows(y)
    nodes, labels, weights = _core.distinct_samples(points.node_of_row(), points.n_nodes, labels, weights)
    if len(nodes) > MAX_SAMPLES:
        chosen = np.linspace(0, len(nodes)-1, MAX_SAMPLES).astype(int)
        nodes, labels, weights = nodes[chosen], labels[chosen], weights[chosen]
    W = WorkingLoss(loss, responses_of(labels), weights, tree.values()[0], (fits[0], fits[-1]))
    matrix = coordinates[nodes] * codes
    curves = RisingCurves(matrix, [place_knots(c, W.weights, SEGMENTS) for c in matrix.T])
    t = np.zeros(len(nodes)); s = t; slope = np.ones(len(t)); snr = 1
    best = None
    for r in range(ROUNDS):
        pulls = W.pulls(t)
        if r:
            noise = np.sum(pulls * (W.targets - t) ** 2); signal = np.sum(pulls * (t - np.average(t, weights=pulls)) ** 2)
            snr = np.clip(noise / (signal+1e-300), 1e-3, 1e3)
        sm = snr / W.n_effective * len(codes)
        v = curves.solve(pulls * slope**2, s + (W.targets - t) / slope, sm)
        s = curves.apply(v)
        if np.ptp(s) == 0: 
            return Guide(codes, {}, Curve(np.zeros(1), W.to_fits(np.zeros(1))))
        link = RisingCurves(s[:, None], [place_knots(s, W.weights, LINK_SEGMENTS)])
        lv = link.solve(pulls, W.targets, sm / len(codes) * LINK_SMOOTH)
        lv = link.split(lv)[0]
        k = link.knots[0]
        t = link.apply(lv)
        slopes = np.diff(lv) / np.diff(k)
        slope = Curve((k[1:] + k[:-1]) / 2, np.maximum(slopes, 0.02 * np.median(slopes) + 1e-3*(lv[-1]-lv[0])/(k[-1]-k[0])+1e-9))(s)
        total = W.total(t)
        if best is None or total < best[0]: best = total, v, k, lv
    _, v, k, lv = best
    terms = {c: Curve((kn * codes[c])[::codes[c]].copy(), val[::codes[c]].copy()) for c, (kn, val) in enumerate(zip(curves.knots, curves.split(v)))}
    return Guide(codes, terms, Curve(k, W.to_fits(lv)))
