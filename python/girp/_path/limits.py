"""Confidence limits for the function that a path estimates."""

from typing import Any, NamedTuple

import numpy as np

from girp import _core
from girp._base.dispersion import find_dispersion
from girp._base.observations import MAX_COUNT, Observations, are_whole
from girp._base.warnings import warn
from girp._inputs.options import read_flag, read_real
from girp._inputs.schema import Encoded
from girp._path.partition import Partition
from girp._typing import Floats

_FAMILIES = {"Squared": "normal", "Quantile": "quantile", "Absolute": "quantile"}
# The level of the check for overdispersion. It is strict, since a false alarm can double the width.
_DISPERSION_LEVEL = 0.01


class Confidence(NamedTuple):
    # How responses scatter: "normal", "quantile", or the unit of counted events.
    family: str
    quantile: float
    dispersion: float
    risk: float
    simultaneous: bool


def confidence_limits(partition: Partition, rows: Encoded, level: Any, simultaneous: Any) -> tuple[Floats, Floats]:
    if not 0 < 1 - read_real(level, "level") < 1:
        raise ValueError(f"level must be between 0 and 1, got {level!r}")
    loss, space, record = partition.loss, partition.require_space(), partition.loss._to_record()
    family = loss._traits.event_unit or _FAMILIES.get(record["name"])
    if family is None or record["settings"] is None or record["grid_step"]:
        names = ", ".join(["Bernoulli", "Poisson", *_FAMILIES])
        raise ValueError(f"interval needs a loss that says how y scatters, one of {names}; got {loss!r}")
    observations, points = _independent_rows(partition)
    y, weights = observations.y, observations.weights
    if family in ("quantile", "trials") and not are_whole(weights):
        raise ValueError(f"interval needs sample_weight to count trials or rows under {loss!r}, but some are fractions")
    if loss._traits.event_unit and not are_whole(y * weights):
        raise ValueError(f"interval needs y times sample_weight to count events under {loss!r}, but some are fractions")
    if family != "normal" and np.sum(y * weights if family == "exposure" else weights) > MAX_COUNT:
        raise ValueError(f"interval takes at most {MAX_COUNT:.0e} trials or events, but sample_weight gives more")
    weights = weights / weights.max() if family == "normal" else weights if family == "exposure" else weights.round()
    simultaneous, dispersion = read_flag(simultaneous, "simultaneous"), _widening(partition, observations)
    confidence = Confidence(family, getattr(loss, "level", 0.5), dispersion, 1 - level, simultaneous)
    low, high = _core.confidence_limits(points, y, weights, space.widen(rows), confidence, observations.threads)
    if np.any(low > high):
        warn(
            f"the lower limit passes the upper in row {np.argmax(low > high)}, so the data contradict the directions "
            "in monotonic_cst, or scatter more than the loss assumes. Check the signs of the codes. Among hundreds of "
            "limits that are not simultaneous, a few may also cross by chance."
        )
    return low, high


def _widening(partition: Partition, observations: Observations) -> float:
    """Return the factor on the variance of counted events."""
    if observations.event_unit is None:
        return 1.0
    if partition.known_dispersion is None:
        # Outcomes of 0 and 1 are single trials. Whole rates are single counts if the table reads as one of frequencies.
        are_counts = are_whole(observations.y) and (
            observations.event_unit == "trials" or observations.reading.weight_type == "frequency"
        )
        points = partition.require_space().points
        partition.known_dispersion = find_dispersion(observations, points, weights_are_counts=are_counts)
    dispersion = partition.known_dispersion
    if dispersion.pvalue >= _DISPERSION_LEVEL:
        return 1.0
    warn(
        f"the rows are overdispersed: their variance about the fit is {dispersion.factor:.3g} times that of "
        "independent events. The limits were widened for that, and are approximate. Either events come in "
        "clusters, or the data contradict the directions in monotonic_cst."
    )
    return dispersion.factor


def _independent_rows(partition: Partition) -> tuple[Observations, _core.Order]:
    """Return the training rows with one of each set of copies, and their order."""
    observations, space = partition.observations(), partition.require_space()
    # Under a likelihood of events the limits ask for trials or exposures, which declares the rows independent.
    if observations.event_unit or space.points.n_nodes == len(observations.y):
        return observations, space.points
    observations = observations.without_copies()
    return observations, _core.Order.of_points(observations.matrix, space.schema.codes, observations.threads)
