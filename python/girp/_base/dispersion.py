"""Whether shares and rates scatter about their isotonic fit more than independent events would."""

from typing import NamedTuple

from girp import _core
from girp._base.observations import Observations


class Dispersion(NamedTuple):
    # The ratio of their variance to that of independent events, and the chance that those give so large a one.
    factor: float = 1.0
    pvalue: float = 1.0


def find_dispersion(observations: Observations, points: _core.Order, *, weights_are_counts: bool) -> Dispersion:
    """If the weights are counts, a row is so many observations of one trial, or of one unit of exposure."""
    unit, y, weights = observations.event_unit, observations.y, observations.weights
    if unit is None or (unit == "trials" and weights_are_counts):
        return Dispersion()
    return Dispersion(**_core.dispersion(points, y, weights, unit, weights_are_counts, observations.threads))
