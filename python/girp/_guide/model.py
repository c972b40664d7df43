"""The guide as a function of encoded rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from girp import _core
from girp._typing import Floats

# Each rises in both arguments. The first two ask for both to be high, and the last two for either.
BLENDS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "product": np.multiply,
    "minimum": np.minimum,
    "union": lambda first, second: 1 - (1 - first) * (1 - second),
    "maximum": np.maximum,
}


@dataclass(frozen=True)
class Curve:
    """A piecewise linear function, level beyond its knots."""

    knots: Floats
    values: Floats

    def __call__(self, x: Floats) -> Floats:
        if len(self.knots) == 1:
            return np.full(len(x), self.values[0])
        return _core.interpolate(self.knots, self.values, x)

    def mirrored(self) -> "Curve":
        """Return the curve of ``-x``."""
        return Curve(-self.knots[::-1], self.values[::-1].copy())

    def look_up(self, x: Floats) -> Floats:
        """Return the value at a knot, and zero anywhere else."""
        nearest = np.minimum(np.searchsorted(self.knots, x), len(self.knots) - 1)
        return np.where(self.knots[nearest] == x, self.values[nearest], 0.0)


@dataclass(frozen=True)
class Pair:
    """An interaction: a blend of two columns, each first mapped monotonically into [0, 1] by its scale."""

    columns: tuple[int, int]
    scales: tuple[Curve, Curve]
    blend: str

    def __call__(self, matrix: Floats) -> Floats:
        first, second = (scale(matrix[:, column]) for column, scale in zip(self.columns, self.scales, strict=True))
        return BLENDS[self.blend](first, second)


@dataclass(frozen=True)
class Guide:
    """``link(sum of terms)``, with a monotone curve for each ordered column and each pair, and a table of
    offsets for each unordered column.

    Every operation is monotone in floats too, so the guide is monotone to the last bit.
    """

    codes: tuple[int, ...]
    terms: dict[int, Curve]
    pairs: list[tuple[Pair, Curve]]
    link: Curve | None

    def __call__(self, matrix: Floats) -> Floats:
        scores = np.zeros(len(matrix))
        for column, term in sorted(self.terms.items()):
            scores += term(matrix[:, column]) if self.codes[column] else term.look_up(matrix[:, column])
        for pair, term in self.pairs:
            scores += term(pair(matrix))
        return scores if self.link is None else self.link(scores)
