"""The guide as a function of encoded rows."""

from dataclasses import dataclass

import numpy as np

from girp import _core
from girp._typing import Floats


@dataclass(frozen=True)
class Curve:
    """A piecewise linear function, level beyond its knots."""

    knots: Floats
    values: Floats

    def __call__(self, x: Floats) -> Floats:
        if len(self.knots) == 1:
            return np.full(len(x), self.values[0])
        return _core.interpolate(self.knots, self.values, x)

    def look_up(self, x: Floats) -> Floats:
        """Return the value at a knot, and zero anywhere else."""
        nearest = np.minimum(np.searchsorted(self.knots, x), len(self.knots) - 1)
        return np.where(self.knots[nearest] == x, self.values[nearest], 0.0)


@dataclass(frozen=True)
class Guide:
    """``link(sum of terms)``. An ordered column's term is a monotone curve; an unordered column's is a table.

    Every operation is monotone in floats too, so the guide is monotone to the last bit.
    """

    codes: tuple[int, ...]
    terms: dict[int, Curve]
    link: Curve | None

    def __call__(self, matrix: Floats) -> Floats:
        scores = np.zeros(len(matrix))
        for column, term in self.terms.items():
            scores += term(matrix[:, column]) if self.codes[column] else term.look_up(matrix[:, column])
        return scores if self.link is None else self.link(scores)
