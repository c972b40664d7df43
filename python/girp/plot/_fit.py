"""One model, over one or two of its columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.result import Result, View
from girp._inputs.schema import Encoded
from girp._path.limits import confidence_limits
from girp._path.path import IsotonicPath
from girp._typing import Floats
from girp.plot._axes import (
    displayed,
    label_axis,
    label_order,
    log_threshold,
    read_features,
    scale_axis,
    texts,
    title_of,
    with_held_values,
)
from girp.plot._drawing import (
    BAND_LEVELS,
    add_legend,
    describe_limits,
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
# So many values of a number are doses, each of which gets a bar for its limits.
_FEW_DOSES = 30
_CURVE_POINTS, _SURFACE_POINTS = 600, 150


def fit(
    path: Result,
    step: Any = None,
    features: int | str | Sequence[int | str] | None = None,
    ax: "Axes | None" = None,
    *,
    rule: str = "guided",
    level: float | None = None,
    simultaneous: bool = False,
) -> "Axes":
    """Plot one model: a curve over one feature, or a surface over two. Other features are held fixed.

    A number and a category give one curve for each label, unless the category comes first and has code 1 or -1.
    Values that span orders of magnitude get a logarithmic axis.
    A distribution is shown by its median. Over one feature, it also gets bands that hold 50% and 80% of it.

    Parameters
    ----------
    path : IsotonicPath, IsotonicEnsemble, IsotonicModel or IsotonicDistribution
        A fitted result that can predict.
    step : int, optional
        For a path. The last by default. A column's name in this place is taken as `features`.
    features : int, str or a sequence of one or two, optional
        Columns, by name or position; the first two by default, or the first for a distribution. The others
        are held at their medians, or at their commonest value if they have no order.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.
    rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
        For a path, as in `IsotonicPath.predict`.
    level : float, optional
        For a path, also show the limits of `IsotonicPath.interval`: around curves, or in the cells of a small grid.
    simultaneous : bool, default=False
        As in `IsotonicPath.interval`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> girp.plot.fit(girp.fit({"dose": [0, 1, 2]}, [3, 1, 5])).get_xlabel()
    'dose'
    """
    if not isinstance(path, Result):
        raise TypeError(f"path must be a fitted result, such as an estimator's path_, got {type(path).__name__}")
    if features is None and isinstance(step, str | list | tuple):
        step, features = None, step
    if simultaneous and level is None:
        raise ValueError("simultaneous needs a level")
    view = path._view(step, rule)
    shown = list(range(min(len(view.schema.codes), 1 if view.quantiles else 2)))
    if features is not None and len(shown := read_features(view.schema, features)) > 2:
        raise ValueError(f"features must name one column or two different ones, got {features!r}")
    find_limits, limits_name = None, ""
    if level is not None:
        if not isinstance(path, IsotonicPath):
            raise ValueError(f"level needs an IsotonicPath, got an {type(path).__name__}")

        def find_limits(matrix: Floats) -> Floats:
            return np.array(confidence_limits(path._partition, Encoded(matrix), level, simultaneous))

        limits_name = describe_limits(level, simultaneous)
    picture = _Picture(view, find_limits, limits_name)

    numbers = [column for column in shown if not picture.is_discrete(column)]
    has_labels = any(view.schema.encodings[column].labels for column in shown)
    # A constrained category is an axis like a number, and so it stays the first one.
    keeps_first_axis = shown[0] in numbers or view.schema.codes[shown[0]] == 0
    if len(shown) == 1:
        ax = picture.curve(ax, shown[0])
    elif len(numbers) == 1 and keeps_first_axis and (has_labels or not picture.is_small_grid(shown)):
        ax = picture.curves(ax, numbers[0], next(column for column in shown if column not in numbers))
    else:
        ax = picture.surface(ax, shown)
    encodings = view.schema.encodings
    others = [k for k, encoding in enumerate(encodings) if k not in shown and encoding.kind != "no values"]
    held = [f"{title_of(view.schema, k)} = {texts(encodings[k], picture.typical[[k]])[0]}" for k in others]
    title = f"{view.title}; {limits_name}" if limits_name and not ax.get_legend() else view.title
    ax.set_title(with_held_values(title, held), parse_math=False, fontsize="medium")
    return ax


@dataclass(frozen=True)
class _Picture:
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
        schema = self.view.schema
        return bool(schema.encodings[column].labels) or (schema.codes[column] == 0 and self.view.space is not None)

    def is_small_grid(self, columns: list[int]) -> bool:
        return len(self.view.levels) > 0 and all(0 < len(self.view.levels[k]) <= _FEW_CELLS for k in columns)

    def _levels(self, column: int) -> Floats:
        if self.view.levels:
            return self.view.levels[column]
        return self.view.space.points.levels(column) if self.view.space else np.unique(self.view.sketch[:, column])

    def _log_threshold(self, column: int) -> float | None:
        return log_threshold(self.view.schema.encodings[column], self._levels(column))

    def _grid(self, column: int, size: int) -> Floats:
        """Return the values at which to predict. They include those of training, unless they are many."""
        view, levels = self.view, self._levels(column)
        if view.space and view.schema.codes[column] == 0:
            return levels
        if labels := view.schema.encodings[column].labels:
            return np.arange(float(len(labels)))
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

    def _doses(self, column: int, grid: Floats) -> Any:
        return np.isin(grid, self._levels(column)) & (len(self._levels(column)) <= _FEW_DOSES)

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
        ax.plot(x, heights, "o" if is_discrete else "-", linewidth=2, markersize=3 if note else 6)
        ax.set_ylabel(self._response, parse_math=False)
        if view.quantiles:
            draw_bands(ax, x, view.quantiles(rows, BAND_LEVELS), view.labels)
        if limits is not None:
            draw_limits(ax, x, limits[:, None], self.limits_name, None if is_discrete else self._doses(column, grid))
        self._label(ax.xaxis, column, ticks, note)
        add_legend(ax)
        return ax

    def curves(self, ax: "Axes | None", number: int, category: int) -> "Axes":
        view, encodings = self.view, self.view.schema.encodings
        values = self._grid(category, 0)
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
        lines = ax.plot(
            x, heights.T, **({"linewidth": 2} if are_few else {"linewidth": 0.5, "color": "0.6", "alpha": 0.5})
        )
        by_height = np.argsort(np.nan_to_num(heights).mean(axis=1))
        named = range(len(lines)) if are_few else by_height[[-1, len(lines) // 2, 0]]
        for color, line in enumerate(named):
            lines[line].set(color=f"C{color}", alpha=1, linewidth=2, zorder=3)
            if are_few and len(encodings) == 2 and view.data is not None:
                matrix, y, weights = (part[view.data[0][:, category] == values[line]] for part in view.data)
                draw_rows(ax, displayed(encodings[number], matrix[:, number]), y, weights, f"C{color}", len(lines))
        if limits is not None:
            draw_limits(ax, x, limits, self.limits_name, self._doses(number, grid))
        ax.set_ylabel(self._response, parse_math=False)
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
        heights, limits = (
            self.view.predict(rows).reshape(len(grids[1]), -1),
            self.find_limits and self.find_limits(rows),
        )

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
