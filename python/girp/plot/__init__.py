"""Pictures of a path and of its models. They need the extra ``plot``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.extras import import_extra
from girp._base.result import Result, View
from girp._distribution.model import IsotonicDistribution
from girp._ensemble.model import IsotonicEnsemble
from girp._inputs.schema import Encoded
from girp._path.limits import confidence_limits
from girp._path.path import IsotonicPath
from girp._typing import AnyArray, Floats, TableLike
from girp.plot._drawing import (
    BAND_LEVELS,
    displayed,
    draw_bands,
    draw_density,
    draw_limits,
    draw_rows,
    label_axis,
    texts,
    with_held_values,
    write_cells,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["calibration", "fit", "path", "terms"]

_SHORT_PATH = 30
# With no more values than this in each of two columns, every cell has room for its number.
_FEW_CELLS = 10
_LEVEL_TICKS = (1e-5, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.99999)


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
    validation, loss = (None, path.loss) if X_val is None else path._evaluate(X_val, y_val, is_ranking=True, **options)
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
    level: float | None = None,
    simultaneous: bool = False,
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
    level : float, optional
        For a path, also show the limits of `IsotonicPath.interval`: around a curve, or in the cells of a small grid.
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
    schema, shown = view.schema, _read_features(view, features)
    is_grid = len(shown) == 2 and len(view.levels) > 0 and all(0 < len(view.levels[k]) <= _FEW_CELLS for k in shown)
    grids = [view.levels[k] if is_grid else _grid(view, k, 600 if len(shown) == 1 else 150) for k in shown]
    mesh, typical = np.meshgrid(*grids), view.sketch[len(view.sketch) // 2]
    matrix = np.tile(typical, (mesh[0].size, 1))
    matrix[:, shown] = np.column_stack([axis.ravel() for axis in mesh])
    heights, limits, name = view.predict(matrix).reshape(mesh[0].shape), None, schema.response or "response"
    if level is not None:
        if not isinstance(path, IsotonicPath) or (len(shown) == 2 and not is_grid):
            raise ValueError("level needs an IsotonicPath, and features that are one column or a small grid")
        limits = np.array(confidence_limits(path._partition, Encoded(matrix), level, simultaneous))

    ax, encodings = _axes(ax), [schema.encodings[k] for k in shown]
    places = [np.arange(len(x)) if is_grid else displayed(own, x) for own, x in zip(encodings, grids, strict=True)]
    if len(shown) == 2:
        surface = ax.pcolormesh(places[0], places[1], heights, shading="nearest", rasterized=not is_grid)
        ax.figure.colorbar(surface, ax=ax).set_label(name, parse_math=False)
        if is_grid:
            write_cells(ax, heights, limits)
    else:
        if len(schema.codes) == 1 and view.data is not None:
            draw_rows(ax, encodings[0], *view.data)
        ax.plot(places[0], heights, "o" if _is_discrete(view, shown[0]) else "-", linewidth=2)
        ax.set_ylabel(name, parse_math=False)
        if view.quantiles:
            draw_bands(ax, places[0], view.quantiles(matrix, BAND_LEVELS), view.labels)
        if limits is not None and level:
            draw_limits(ax, places[0], limits, level, _is_discrete(view, shown[0]))
    for axis, column, encoding, grid in zip((ax.xaxis, ax.yaxis), shown, encodings, grids, strict=False):
        label_axis(axis, _title(view, column), encoding, texts(encoding, grid) if is_grid else encoding.labels)
    others = [k for k, encoding in enumerate(schema.encodings) if k not in shown and encoding.kind != "no values"]
    held = [f"{_title(view, k)} = {texts(schema.encodings[k], typical[[k]])[0]}" for k in others]
    ax.set_title(with_held_values(view.title, held), parse_math=False, fontsize="medium")
    return ax


def terms(model: IsotonicEnsemble) -> AnyArray:
    """Plot the effect of every column on one scale, with the training weight beneath. A cross marks missing values.

    Parameters
    ----------
    model : IsotonicEnsemble
        A fitted ensemble.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        One for each column, in a new figure.

    Examples
    --------
    >>> girp.plot.terms(girp.fit_ensemble({"dose": range(50)}, range(50)))[0].get_xlabel()
    'dose'
    """
    if not isinstance(model, IsotonicEnsemble):
        raise TypeError(
            f"model must be an IsotonicEnsemble, such as an estimator's ensemble_, got {type(model).__name__}"
        )
    view, link = model._view(None, ""), model._model.link
    pyplot = import_extra("matplotlib.pyplot", "plot", "girp.plot")
    encodings, width = view.schema.encodings, min(len(view.schema.codes), 3)
    figure, axes = pyplot.subplots(-(-len(encodings) // width), width, sharey=True, squeeze=False, layout="constrained")
    figure.set_size_inches(0.6 + 3.2 * width, 2.8 * len(axes))
    found = model._readable().terms([range(len(encoding.labels)) for encoding in encodings])
    for column, (ax, encoding, entries) in enumerate(zip(axes.flat, encodings, found, strict=False)):
        (x, effects, shares), (_, of_missing, missing) = np.reshape(entries[:-1], (-1, 3)).T, entries[-1]
        # Nothing lies between two values, such as false and true.
        is_discrete = bool(encoding.labels) or np.count_nonzero(shares) <= 2
        drawn = shares > 0 if is_discrete and not encoding.labels else slice(None)
        ax.plot(displayed(encoding, x[drawn]), effects[drawn], "o" if is_discrete else "-", markersize=4)
        ax.axhline(0, color="0.8", linewidth=1, zorder=0)
        draw_density(ax, encoding, x[shares > 0], shares[shares > 0])
        label_axis(ax.xaxis, _title(view, column), encoding, encoding.labels, n_ticks=4)
        if encoding.labels:
            ax.set_xlim(-0.5, len(encoding.labels) - 0.5)
        elif is_discrete:
            ax.set(xticks=displayed(encoding, x[drawn]), xmargin=0.4)
        if missing > 0:
            left, right = ax.get_xlim()
            ax.plot(0.95, of_missing, "x", color="C1", transform=ax.get_yaxis_transform())
            ax.set_xlim(left, right + (right - left) / 10)
    for ax in axes.flat[len(encodings) :]:
        ax.remove()
    low, high = axes[0, 0].get_ylim()
    axes[0, 0].set_ylim(low - (high - low) / 5, high)
    scale = "" if link == "identity" else f"{link} of "
    figure.supylabel(f"effect on {scale}{view.schema.response or 'response'}", parse_math=False, fontsize="medium")
    return np.asarray(axes.ravel()[: len(encodings)])


def calibration(model: IsotonicDistribution, X: TableLike, y: TableLike, ax: "Axes | None" = None) -> "Axes":
    """Plot how often held-out responses are below each predicted quantile. A calibrated model follows the diagonal.

    Both axes are stretched towards their ends, to show the tails. The shade is two standard errors wide on each side.

    Parameters
    ----------
    model : IsotonicDistribution
        A fitted distribution.
    X : array-like or data frame of shape (m, d)
        Held-out rows.
    y : array-like of shape (m,)
        Their responses.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> girp.plot.calibration(girp.fit_distribution([0, 0, 1, 1], [1, 2, 2, 5]), [0, 1], [2, 2]).get_xlabel()
    'level of the quantile'
    """
    if not isinstance(model, IsotonicDistribution):
        raise TypeError(f"model must be an IsotonicDistribution, got {type(model).__name__}")
    observed, ax = np.sort(model.pit(X, y)), _axes(ax)
    edge = min(1 / len(observed), 0.05)
    levels = 1 / (1 + np.geomspace(1 / edge - 1, edge / (1 - edge), 201))
    error = 2 * np.sqrt(levels * (1 - levels) / len(observed))
    shares = np.searchsorted(observed, levels, "right") / len(observed)
    ax.fill_between(levels, *np.clip([levels - error, levels + error], edge / 2, 1 - edge / 2), color="0.88")
    ax.plot(levels, shares.clip(edge / 2, 1 - edge / 2), linewidth=2)
    ax.set(xscale="logit", yscale="logit", xlim=(edge, 1 - edge), ylim=(edge / 2, 1 - edge / 2))
    for axis, title in ((ax.xaxis, "level of the quantile"), (ax.yaxis, "share of responses below it")):
        axis.set_ticks([tick for tick in _LEVEL_TICKS if edge <= tick <= 1 - edge])
        axis.set(major_formatter=lambda share, _: f"{100 * share:g}%", minor_formatter="", label_text=title)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    new: Axes = import_extra("matplotlib.pyplot", "plot", "girp.plot").subplots(layout="constrained")[1]
    return new


def _read_features(view: View, features: Any) -> list[int]:
    if features is None:
        return list(range(min(len(view.schema.codes), 1 if view.quantiles else 2)))
    given = [features] if isinstance(features, str) or not np.iterable(features) else features
    columns = [view.schema.find(feature, "features") for feature in given]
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


def _title(view: View, column: int) -> str:
    return f"feature {column}" if view.schema.names is None else str(view.schema.names[column])
