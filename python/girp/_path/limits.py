"""Confidence limits for the function that a path estimates."""

from typing import Any

import numpy as np

from girp import _core
from girp._base.warnings import warn
from girp._base.weights import are_whole
from girp._inputs.options import count_threads, read_flag, read_real
from girp._inputs.schema import Encoded
from girp._path.partition import Partition
from girp._typing import Floats

_FAMILIES = ("Bernoulli", "Poisson", "Squared", "Quantile", "Absolute")
# Beyond this, the special functions lose the digits that a limit needs.
_MAX_COUNT = 1e12


def confidence_limits(partition: Partition, rows: Encoded, level: Any, simultaneous: Any) -> tuple[Floats, Floats]:
    if not 0 < 1 - read_real(level, "level") < 1:
        raise ValueError(f"level must be between 0 and 1, got {level!r}")
    loss, space, counted = partition.loss, partition.require_space(), partition.weights > 0
    record, y, weights = loss._to_record(), partition.y[counted], partition.weights[counted]
    if (name := record["name"]) not in _FAMILIES or record["settings"] is None or record["grid_step"]:
        raise ValueError(f"interval needs a loss that says how y scatters, one of {', '.join(_FAMILIES)}; got {loss!r}")
    if name in ("Quantile", "Absolute", "Bernoulli") and not are_whole(weights):
        raise ValueError(f"interval needs sample_weight to count trials or rows under {loss!r}, but some are fractions")
    if loss._event_unit and not are_whole(y * weights):
        raise ValueError(f"interval needs y times sample_weight to count events under {loss!r}, but some are fractions")
    if name != "Squared" and np.sum(y * weights if name == "Poisson" else weights) > _MAX_COUNT:
        raise ValueError(f"interval takes at most {_MAX_COUNT:.0e} trials or events, but sample_weight gives more")
    weights = weights / weights.max() if name == "Squared" else weights if name == "Poisson" else weights.round()
    family, flag = (name, getattr(loss, "level", 0.5)), read_flag(simultaneous, "simultaneous")
    low, high = _core.confidence_limits(
        space.points, (y, weights), family, space.widen(rows), 1 - level, flag, count_threads(space.n_jobs)
    )
    if np.any(low > high):
        warn(
            f"the lower limit passes the upper in row {np.argmax(low > high)}, so the data contradict the directions "
            "in monotonic_cst, or scatter more than the loss assumes. Check the signs of the codes."
        )
    return low, high
