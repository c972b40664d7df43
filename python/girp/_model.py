"""Everything that a fit leaves behind, and what is derived from it on first use."""

from dataclasses import dataclass

import numpy as np

from girp import _core
from girp._guide import Guide, fit_guide
from girp._losses.base import Loss
from girp._losses.calls import values_of
from girp._losses.composite import OnGrid
from girp._losses.grid import Grid
from girp._space import Space
from girp._typing import AnyArray, Floats, Indices, Interval


@dataclass(eq=False)
class Model:
    loss: Loss
    bounds: Interval
    y: Floats
    weights: Floats
    tree: _core.Tree
    gains: Floats
    leaf_of_row: Indices
    converged: bool
    # None for a fit on a graph.
    space: Space | None
    known_train_loss: Floats | None = None
    known_guide: Guide | None = None

    def train_loss(self) -> Floats:
        if self.known_train_loss is None:
            brackets = np.column_stack([self.leaf_of_row, self.leaf_of_row])
            self.known_train_loss = self.mean_losses(brackets, "lower", self.loss, self.y, self.weights)
        return self.known_train_loss

    def require_space(self) -> Space:
        if self.space is None:
            raise ValueError("a path from fit_graph has no coordinates, so it cannot predict new points; use fitted()")
        return self.space

    def guide(self) -> Guide:
        if self.known_guide is None:
            counted = self.weights > 0
            self.known_guide = fit_guide(
                self.require_space(), self.tree, self.loss, self.y[counted], self.weights[counted]
            )
        return self.known_guide

    def locate(self, matrix: Floats, rule: str) -> tuple[Indices, Floats | str]:
        """Return the bracket of each encoded row, and the rule in the form that the tree takes."""
        brackets = self.require_space().brackets(matrix)
        if rule != "guided":
            return brackets, rule
        guesses = self.guide()(matrix)
        if isinstance(self.loss, OnGrid):
            grid = Grid.within(self.loss, self.bounds)
            guesses = grid.to_fits(grid.to_steps(guesses))
        return brackets, guesses

    def mean_losses(self, brackets: Indices, rule: Floats | str, loss: Loss, y: Floats, weights: Floats) -> Floats:
        """Return the weighted mean loss of the bracketed rows at every step."""
        shares = weights / weights.max()
        shares /= np.sort(shares).sum()
        if not shares.all():
            counted = shares > 0
            brackets, y, shares = brackets[counted], y[counted], shares[counted]
            rule = rule if isinstance(rule, str) else rule[counted]

        def amounts(rows: AnyArray, predictions: Floats) -> Floats:
            weighted: Floats = values_of(loss, predictions, y.take(rows, axis=0)) * shares.take(rows)
            return weighted

        return self.tree.totals(brackets, rule, amounts)
