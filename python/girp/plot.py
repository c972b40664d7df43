"""Pictures of a path and of its models. They need the extra ``plot``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._extras import import_extra
from girp._inputs.options import is_integer
from girp._inputs.schema import Schema
from girp._path import IsotonicPath
from girp._result import Result, View
from girp._typing import Floats, TableLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["fit", "path"]

_MAX_DOTS = 2000
_SHORT_PATH = 30
_BAND_LEVELS = np.array([0.1, 0.25, 0.75, 0.9])


def path(
    path: IsotonicPath,
    X_val: TableLike = None,
    y_val: TableLike = None,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Plot the training loss by step, and the validation loss with its best step marked.

    Parameters
    ----------
    path : IsotonicPath
        A fitted path.
    X_val : array-like or data frame of shape (m, d), optional
        Held-out rows.
    y_val : array-like of shape (m,), optional
        Their responses.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.
    **options
        `loss`, `sample_weight` and `rule`, for `IsotonicPath.evaluate`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> girp.plot.path(girp.fit([0, 1, 2], [3, 1, 5]), [0.5, 2], [2, 4]).get_xlabel()
    'step'
    """
    if not isinstance(path, IsotonicPath):
        raise TypeError(f"path must be an IsotonicPath, such as an estimator's path_, got {type(path).__name__}")
    if (X_val is None) != (y_val is None) or (options and X_val is None):
        raise ValueError("X_val and y_val must be given together, and the options of evaluate only with them")
    validation, loss = (None, path.loss) if X_val is None else path._evaluate(X_val, y_val, **options)
    ax, marker = _axes(ax), "." if len(path) <= _SHORT_PATH else None
    ax.plot(path.train_loss if loss == path.loss else path._training_losses(loss), marker=marker, label="training")
    if validation is not None:
        best = int(np.argmin(validation))
        ax.plot(validation, marker=marker, label="validation")
        ax.plot(best, validation[best], "D", color="black", label=f"best step: {best}")
    if len(path) > _SHORT_PATH:
        # Nearly all that happens, happens early.
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(0, len(path))
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="step", ylabel=f"mean {type(loss._off_grid).__name__} loss")
    ax.legend()
    return ax


def fit(
    path: Result,
    step: Any = None,
    features: int | str | Sequence[int | str] | None = None,
    ax: "Axes | None" = None,
    *,
    rule: str = "guided",
) -> "Axes":
    """Plot one model: a curve over one feature, or a surface over two. Other features are held fixed.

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
    view = path._view(step, rule)
    schema, shown = view.schema, _read_features(view, features)
    grids = [_grid(view, k, 600 if len(shown) == 1 else 150) for k in shown]
    mesh = np.meshgrid(*grids)
    matrix = np.tile(view.sketch[len(view.sketch) // 2], (mesh[0].size, 1))
    matrix[:, shown] = np.column_stack([axis.ravel() for axis in mesh])
    heights = view.predict(matrix).reshape(mesh[0].shape)

    ax, is_slice = _axes(ax), len(shown) < len(schema.codes)
    places = [_displayed(schema, k, grid) for k, grid in zip(shown, grids, strict=True)]
    if len(shown) == 2:
        surface = ax.pcolormesh(places[0], places[1], heights, shading="nearest", rasterized=True)
        ax.figure.colorbar(surface, ax=ax, label="fit")
    else:
        if not is_slice and view.data is not None:
            rows, responses, _ = view.data
            dots = slice(None, None, len(rows) // _MAX_DOTS + 1)
            x, y = _displayed(schema, shown[0], rows[dots, shown[0]]), responses[dots]
            ax.scatter(x, y, s=8, color="0.6", alpha=0.6, linewidths=0)
        ax.plot(places[0], heights, "o" if _is_discrete(view, shown[0]) else "-", linewidth=2)
        ax.set_ylabel("response" if view.quantiles else "fit")
        if view.quantiles:
            _draw_bands(ax, places[0], view.quantiles(matrix, _BAND_LEVELS), view.labels)
    for axis, column in zip((ax.xaxis, ax.yaxis), shown, strict=False):
        # Text between two dollar signs would be read as a formula.
        axis.set_label_text(
            f"feature {column}" if schema.names is None else str(schema.names[column]), parse_math=False
        )
        if labels := schema.encodings[column].labels:
            axis.set_ticks(range(len(labels)), map(str, labels), parse_math=False)
        elif schema.encodings[column].kind == "dates":
            dates = import_extra("matplotlib.dates", "plot", "girp.plot")
            axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
    ax.set_title(view.title + (", other features fixed" if is_slice else ""))
    return ax


def _draw_bands(ax: "Axes", x: Any, quantiles: Floats, labels: Sequence[Any]) -> None:
    for outer, opacity in enumerate((0.15, 0.3)):
        name = f"{_BAND_LEVELS[-1 - outer] - _BAND_LEVELS[outer]:.0%} band"
        ax.fill_between(
            x, quantiles[:, outer], quantiles[:, -1 - outer], color="C0", alpha=opacity, linewidth=0, label=name
        )
    ax.legend()
    if labels:
        ax.yaxis.set_ticks(range(len(labels)), map(str, labels), parse_math=False)


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    new: Axes = import_extra("matplotlib.pyplot", "plot", "girp.plot").subplots(layout="constrained")[1]
    return new


def _read_features(view: View, features: Any) -> list[int]:
    n_columns, names = len(view.schema.codes), view.schema.names or ()
    if features is None:
        return list(range(min(n_columns, 1 if view.quantiles else 2)))
    columns = []
    for feature in [features] if isinstance(features, str) or not np.iterable(features) else features:
        if feature in names:
            columns.append(names.index(feature))
        elif is_integer(feature) and -n_columns <= int(feature) < n_columns:
            columns.append(int(feature) % n_columns)
        else:
            raise ValueError(f"features has {feature!r}, but the columns are {list(names or range(n_columns))}")
    if len(columns) not in (1, 2) or len(set(columns)) < len(columns):
        raise ValueError(f"features must name one column or two different ones, got {features!r}")
    return columns


def _is_discrete(view: View, column: int) -> bool:
    return bool(view.schema.encodings[column].labels) or (view.schema.codes[column] == 0 and view.space is not None)


def _grid(view: View, column: int, size: int) -> Floats:
    if view.space and view.schema.codes[column] == 0:
        return view.space.points.levels(column)
    if labels := view.schema.encodings[column].labels:
        return np.arange(float(len(labels)))
    return np.unique(np.linspace(view.sketch[0, column], view.sketch[-1, column], size))


def _displayed(schema: Schema, column: int, values: Floats) -> Any:
    """Return encoded values in the caller's terms: numbers, dates, or durations in seconds."""
    encoding = schema.encodings[column]
    plain = values + encoding.origin
    return (plain * 1e6).astype("datetime64[us]") if encoding.kind == "dates" else plain
