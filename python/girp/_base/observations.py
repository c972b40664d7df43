"""The rows of a table, with what they stand for. Whatever judges their evidence takes it from here."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from girp import _core
from girp._base.offsets import Offsets
from girp._base.warnings import warn
from girp._inputs.arrays import read_values
from girp._inputs.options import EVERYWHERE, read_choice
from girp._losses.base import Loss
from girp._losses.objective import label_rows
from girp._losses.traits import EventUnit
from girp._typing import AnyArray, Floats, Indices, Interval, TableLike

# Beyond this many trials or events, special functions lose their digits and a random draw takes too long.
MAX_COUNT = 1e12
_DOUBTS = {
    "overcounted": (
        "sample_weight was read as the counts of a frequency table, so each row stands for many observations. If it "
        'holds survey weights or other relative weights, pass weight_type="relative". If it does hold counts, pass '
        'weight_type="frequency", with their true sizes.'
    ),
    "undercounted": (
        "each distinct row was read as one observation, whatever its weight and however often it occurs. If "
        'sample_weight holds counts, trials or exposures, or equal rows are independent, pass weight_type="frequency". '
        'Otherwise pass weight_type="relative".'
    ),
}


@dataclass(frozen=True, eq=False)
class Observations:
    matrix: Floats
    is_category: list[bool]
    y: Floats
    weights: Floats
    # That of the loss.
    event_unit: EventUnit | None
    threads: int
    offsets: Offsets | None = None
    # Rows with the same number are not independent.
    groups: Indices | None = None
    # "frequency" or "relative", if the user said which.
    declared: str | None = None

    @functools.cached_property
    def reading(self) -> _core.Reading:
        """What the rules make of the rows. It costs a sort, which the exact fit does without."""
        return _core.Reading(self, self.threads)

    @property
    def response_keys(self) -> Floats:
        """One number for each response, as a kernel takes it."""
        return label_rows(self.y)[0]

    def warn_if_in_doubt(self) -> None:
        if self.reading.doubt:
            warn(_DOUBTS[self.reading.doubt])

    def supported_fits(self, loss: Loss) -> Interval:
        """Return the predictions, before any offset, that stay half an event short of the poles of a likelihood."""
        if not loss._traits.is_likelihood or loss.domain == EVERYWHERE:
            return EVERYWHERE
        return self.reading.supported_fits(self, loss.domain, loss._traits.event_unit is not None)

    def without_copies(self) -> Self:
        """Keep the heaviest of each set of copies whose response no other row has. All rows must have a weight.

        Dropping copies of a common response, such as zero, would shift the mean.
        """
        _, responses = np.unique(self.y, return_inverse=True)
        is_copy = (self.reading.counts < 1) & (np.bincount(responses, self.reading.counts)[responses].round() == 1)
        copies = np.flatnonzero(is_copy)[np.argsort(-self.weights[is_copy])]
        _, firsts = np.unique(responses[copies], return_index=True)
        return self.take(np.r_[np.flatnonzero(~is_copy), copies[firsts]])

    def take(self, rows: AnyArray) -> Self:
        return replace(
            self,
            matrix=self.matrix[rows],
            y=self.y[rows],
            weights=self.weights[rows],
            offsets=self.offsets and self.offsets._replace(values=self.offsets.values[rows]),
            groups=None if self.groups is None else self.groups[rows],
        )


def read_weight_type(weight_type: Any) -> str | None:
    choice = read_choice(weight_type, "weight_type", ("auto", "frequency", "relative"))
    return None if choice == "auto" else choice


def read_groups(groups: TableLike, weights: Floats) -> Indices | None:
    if groups is None:
        return None
    labels = read_values(groups, "groups", len(weights), weights > 0).values
    return np.unique(labels, return_inverse=True)[1].astype(np.uint32)


def are_whole(values: Floats) -> bool:
    """Allow for the rounding of a share that was stored in single precision, and multiplied by its trials."""
    # Every large number is whole in single precision, so if all are large they must be whole in double.
    rounding = 2e-7 if values.min() < 1e6 else 1e-15
    return bool(np.all(np.abs(values - np.round(values)) <= rounding * values))
