"""Draws one model as a curve, as a curve for each label, or as a surface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.result import View
from girp._typing import Floats
from girp.plot._axes import (
    FEW_DOSES,
    displayed,
    label_axis,
    label_order,
    log_threshold,
    scale_axis,
    texts,
    title_of,
)
from girp.plot._drawing import (
    BAND_LEVELS,
    add_legend,
    draw_bands,
    draw_limits,
    draw_rows,
    given_or_new,
    write_cells,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With no more values than this in each of two columns, every cell has room for its number.
_FEW_CELLS = 10
# So many labels have a colour each.
_FEW_LINES = 10
_CURVE_POINTS, _SURFACE_POINTS = 600, 150


@dataclass(frozen=True)
class Picture:
    """Each way of drawing computes its numbers first, so that an error leaves no empty figure behind."""

    view: View
    find_limits: Callable[[Floats], Floats] | None
    limits_name: str

    @property
    def typical(self) -> Floats:
        return np.asarray(self.view.sketch[len(self.view.sketch) // 2])

    @property
    def _response(self) -> str:
        return self.view.schema.response or "response"

    def is_discrete(self, column: int) -> bool:
        view = self.view
        # Nothing lies between two values, such as false and true.
        stand_apart = view.space is not None or 0 < self._n_levels(column) <= 2
        return bool(view.schema.encodings[column].labels) or (view.schema.codes[column] == 0 and stand_apart)

    def is_small_grid(self, columns: list[int]) -> bool:
        return all(0 < self._n_levels(column) <= _FEW_CELLS for column in columns)

    def _n_levels(self, column: int) -> int:
        """Return the number of a column's training values, or 0 if the result does not know them."""
        return len(self.view.levels[column]) if self.view.levels else 0

    def _levels(self, column: int) -> Floats:
        if self.view.levels:
            return self.view.levels[column]
        return self.view.space.points.levels(column) if self.view.space else np.unique(self.view.sketch[:, column])

    def _log_threshold(self, column: int) -> float | None:
        return log_threshold(self.view.schema.encodings[column], self._levels(column))

    def _grid(self, column: int, size: int) -> Floats:
        """Return the values at which to predict. They include those of training, unless they are many."""
        view, levels = self.view, self._levels(column)
        labels = view.schema.encodings[column].labels
        if labels and not (view.space and view.schema.codes[column] == 0):
            return np.arange(float(len(labels)))
        if self.is_discrete(column):
            return levels
        low, high = view.sketch[[0, -1], column]
        inner = levels[(low < levels) & (levels < high) & (2 * len(levels) <= size)]
        if (threshold := self._log_threshold(column)) is None:
            return np.union1d(inner, np.linspace(low, high, size - len(inner)))
        even = np.linspace(np.arcsinh(low / threshold), np.arcsinh(high / threshold), size - len(inner))
        return np.union1d(inner, np.r_[low, threshold * np.sinh(even[1:-1]), high])

    def _rows(self, columns: list[int], grids: list[Floats]) -> Floats:
        """Return a typical row for each point of the mesh. The first column changes fastest."""
        mesh = np.meshgrid(*grids)
        matrix = np.tile(self.typical, (mesh[0].size, 1))
        matrix[:, columns] = np.column_stack([axis.ravel() for axis in mesh])
        return matrix

    def _label(self, axis: Any, column: int, ticks: Sequence[Any] = (), note: str = "") -> None:
        if not ticks:
            scale_axis(axis, self._log_threshold(column), self._levels(column))
        label_axis(axis, title_of(self.view.schema, column), self.view.schema.encodings[column], ticks, note=note)

    def _label_response(self, ax: "Axes") -> None:
        ax.set_ylabel(self._response, parse_math=False)
        if classes := self.view.labels:
            ax.yaxis.set_ticks(range(len(classes)), map(str, classes), parse_math=False)

    def _doses(self, column: int, grid: Floats) -> Any:
        return np.isin(grid, self._levels(column)) & (len(self._levels(column)) <= FEW_DOSES)

    def curve(self, ax: "Axes | None", column: int) -> "Axes":
        view, encoding, grid = self.view, self.view.schema.encodings[column], self._grid(column, _CURVE_POINTS)
        rows, is_discrete = self._rows([column], [grid]), self.is_discrete(column)
        heights, x, ticks, note = view.predict(rows), displayed(encoding, grid), [], ""
        if encoding.labels:
            order, note = label_order(view.schema, column, heights)
            rows, heights, ticks = rows[order], heights[order], texts(encoding, grid[order])
            x = np.arange(len(grid))
        limits = self.find_limits and self.find_limits(rows)

        ax = given_or_new(ax)
        if len(view.schema.codes) == 1 and view.data is not None:
            matrix, y, weights = view.data
            places = (
                np.argsort(order)[np.searchsorted(grid, matrix[:, 0])] if ticks else displayed(encoding, matrix[:, 0])
            )
            draw_rows(ax, places, y, weights)
        lines = ax.plot(
            x, heights, "o" if is_discrete or len(x) == 1 else "-", linewidth=2, markersize=3 if note else 6
        )
        if view.quantiles:
            draw_bands(ax, x, view.quantiles(rows, BAND_LEVELS), lines[0].get_color(), is_discrete)
        if limits is not None:
            draw_limits(
                ax, lines, limits[:, None], self.limits_name, None if is_discrete else self._doses(column, grid)
            )
        self._label_response(ax)
        self._label(ax.xaxis, column, ticks, note)
        add_legend(ax)
        return ax

    def curves(self, ax: "Axes | None", number: int, category: int) -> "Axes":
        view, encodings = self.view, self.view.schema.encodings
        values = self._levels(category) if self._n_levels(category) else self._grid(category, 0)
        are_few = len(values) <= _FEW_LINES
        grid = self._grid(number, _CURVE_POINTS if are_few else _SURFACE_POINTS)
        rows, x = self._rows([number, category], [grid, values]), displayed(encodings[number], grid)
        heights = view.predict(rows).reshape(len(values), -1)
        if self.find_limits and not are_few:
            raise ValueError(
                f"level needs a category of at most {_FEW_LINES} labels, or the limits would hide the curves"
            )
        limits = self.find_limits and self.find_limits(rows).reshape(2, *heights.shape)

        ax, names = given_or_new(ax), texts(encodings[category], values)
        lines = ax.plot(x, heights.T, linewidth=2) if are_few else ax.plot(x, heights.T, color="0.6", lw=0.5, alpha=0.5)
        by_height = np.argsort(np.nan_to_num(heights).mean(axis=1))
        named = range(len(lines)) if are_few else by_height[[-1, len(lines) // 2, 0]]
        for place, label in enumerate(named):
            if not are_few:
                lines[label].set(color=f"C{place}", alpha=1, linewidth=2, zorder=3)
            elif len(encodings) == 2 and view.data is not None:
                matrix, y, weights = (part[view.data[0][:, category] == values[label]] for part in view.data)
                places = displayed(encodings[number], matrix[:, number])
                draw_rows(ax, places, y, weights, lines[label].get_color(), len(lines))
        if limits is not None:
            draw_limits(ax, lines, limits, self.limits_name, self._doses(number, grid))
        self._label_response(ax)
        self._label(ax.xaxis, number)
        title = title_of(view.schema, category) + (
            "" if are_few else f": the highest,\nmiddle and lowest of {len(lines):,}"
        )
        add_legend(ax, [(lines[line], names[line]) for line in named], title)
        return ax

    def surface(self, ax: "Axes | None", columns: list[int]) -> "Axes":
        encodings, is_grid = [self.view.schema.encodings[k] for k in columns], self.is_small_grid(columns)
        if self.find_limits and not is_grid:
            raise ValueError("level needs features that are one column, a number and a category, or a small grid")
        grids = [self._levels(k) if is_grid else self._grid(k, _SURFACE_POINTS) for k in columns]
        rows = self._rows(columns, grids)
        heights = self.view.predict(rows).reshape(len(grids[1]), -1)
        limits = self.find_limits and self.find_limits(rows)

        ax = given_or_new(ax)
        x, y = (
            np.arange(len(grid)) if is_grid else displayed(own, grid)
            for own, grid in zip(encodings, grids, strict=True)
        )
        mesh = ax.pcolormesh(x, y, heights, shading="nearest", rasterized=not is_grid)
        ax.figure.colorbar(mesh, ax=ax).set_label(self._response, parse_math=False)
        if is_grid:
            write_cells(ax, heights, limits)
        for axis, column, encoding, grid in zip((ax.xaxis, ax.yaxis), columns, encodings, grids, strict=True):
            self._label(axis, column, texts(encoding, grid) if is_grid else encoding.labels)
        return ax
