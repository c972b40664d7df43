"""Pictures of a path and of its models. They need the extra ``plot``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._distribution import IsotonicDistribution
from girp._ensemble import IsotonicEnsemble
from girp._extras import import_extra
from girp._inputs.encoding import Encoding
from girp._inputs.schema import Encoded
from girp._limits import confidence_limits
from girp._path import IsotonicPath
from girp._result import Result, View
from girp._typing import AnyArray, Floats, TableLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["calibration", "fit", "path", "terms"]

_MAX_DOTS = 2000
_SHORT_PATH = 30
# With no more values than this in each of two columns, every cell has room for its number.
_FEW_CELLS = 10
# Labels with more letters than this in all are turned, and too many to read are thinned.
_LETTERS, _MAX_TICKS = 30, 40
# The letters in a line of a title.
_LINE = 60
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
    view = path._view(step, rule)
    schema, shown = view.schema, _read_features(view, features)
    is_grid = (
        len(shown) == 2
        and view.space is not None
        and all(len(view.space.points.levels(k)) <= _FEW_CELLS for k in shown)
    )
    grids = [_grid(view, k, 600 if len(shown) == 1 else 150, is_grid) for k in shown]
    mesh, typical = np.meshgrid(*grids), view.sketch[len(view.sketch) // 2]
    matrix = np.tile(typical, (mesh[0].size, 1))
    matrix[:, shown] = np.column_stack([axis.ravel() for axis in mesh])
    heights, limits, name = view.predict(matrix).reshape(mesh[0].shape), None, schema.response or "response"
    if level is not None:
        if not isinstance(path, IsotonicPath) or (len(shown) == 2 and not is_grid):
            raise ValueError("level needs an IsotonicPath, and features that are one column or a small grid")
        limits = confidence_limits(path._partition, Encoded(matrix), level, simultaneous)

    ax, encodings = _axes(ax), [schema.encodings[k] for k in shown]
    places = [np.arange(len(x)) if is_grid else _displayed(own, x) for own, x in zip(encodings, grids, strict=True)]
    if len(shown) == 2:
        surface = ax.pcolormesh(places[0], places[1], heights, shading="nearest", rasterized=not is_grid)
        ax.figure.colorbar(surface, ax=ax).set_label(name, parse_math=False)
        for cell, (row, column) in enumerate(np.ndindex(heights.shape) if is_grid else ()):
            text = f"{heights[row, column]:.3g}" + (
                f"\n{limits[0][cell]:.2g} to {limits[1][cell]:.2g}" if limits else ""
            )
            color = "white" if np.less(surface.norm(heights[row, column]), 0.6) else "black"
            ax.text(column, row, text.replace("nan", ""), ha="center", va="center", color=color, fontsize="small")
    else:
        if len(schema.codes) == 1 and view.data is not None:
            x, y, weights = (values[:: len(values) // _MAX_DOTS + 1] for values in view.data)
            sizes = np.clip(400 / np.sqrt(len(y)), 8, 40) * weights / weights.mean()
            ax.scatter(_displayed(encodings[0], x[:, 0]), y, s=sizes.clip(1, 400), color="0.6", alpha=0.6, linewidths=0)
        ax.plot(places[0], heights, "o" if _is_discrete(view, shown[0]) else "-", linewidth=2)
        ax.set_ylabel(name, parse_math=False)
        if view.quantiles:
            _draw_bands(ax, places[0], view.quantiles(matrix, _BAND_LEVELS), view.labels)
        if limits and level:
            draw = ax.vlines if _is_discrete(view, shown[0]) else ax.fill_between
            # An infinite limit runs to the edge of the plot.
            span = np.r_[ax.get_ylim(), np.extract(np.isfinite(limits), limits)]
            draw(
                places[0],
                *np.clip(limits, span.min(), span.max()),
                color="C0",
                alpha=0.25,
                label=f"{100 * level:g}% limits",
            )
            ax.legend()
    for axis, column, encoding, grid in zip((ax.xaxis, ax.yaxis), shown, encodings, grids, strict=False):
        _label(axis, _title(view, column), encoding, _texts(encoding, grid) if is_grid else encoding.labels)
    others = [k for k in range(len(typical)) if k not in shown]
    held = [f"{_title(view, k)} = {_texts(schema.encodings[k], typical[[k]])[0]}" for k in others]
    ax.set_title(_with_held_values(view.title, held), parse_math=False, fontsize="medium")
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
    view, link, pyplot = (
        model._view(None, ""),
        model._model.link,
        import_extra("matplotlib.pyplot", "plot", "girp.plot"),
    )
    encodings, width = view.schema.encodings, min(len(view.schema.codes), 3)
    figure, axes = pyplot.subplots(-(-len(encodings) // width), width, sharey=True, squeeze=False, layout="constrained")
    figure.set_size_inches(0.6 + 3.2 * width, 2.8 * len(axes))
    found = model._readable().terms([range(len(encoding.labels)) for encoding in encodings])
    for column, (ax, encoding, entries) in enumerate(zip(axes.flat, encodings, found, strict=False)):
        (x, effects, shares), (_, of_missing, missing) = np.reshape(entries[:-1], (-1, 3)).T, entries[-1]
        ax.plot(_displayed(encoding, x), effects, "o" if encoding.labels or len(x) == 1 else "-", markersize=4)
        ax.axhline(0, color="0.8", linewidth=1, zorder=0)
        _draw_density(ax, encoding, x[shares > 0], shares[shares > 0])
        _label(ax.xaxis, _title(view, column), encoding, encoding.labels)
        if encoding.labels:
            ax.set_xlim(-0.5, len(encoding.labels) - 0.5)
        elif encoding.kind != "dates":
            ax.locator_params(axis="x", nbins=4)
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
        axis.set(major_formatter=lambda share, _: f"{100 * share:g}%", minor_formatter="", label_text=title)
    return ax


def _draw_density(ax: "Axes", encoding: Encoding, x: Floats, shares: Floats) -> None:
    """Draw along the bottom a bar for each of few values, or else a histogram."""
    style: dict[str, Any] = {"color": "0.75", "transform": ax.get_xaxis_transform(), "zorder": 0}
    if not encoding.labels and len(x) > _MAX_TICKS:
        edges = np.linspace(x[0], x[-1], 21)
        heights = np.diff(np.interp(edges, x, np.cumsum(shares) - shares / 2))
        ax.fill_between(_displayed(encoding, edges), 0.15 * np.r_[0, heights] / heights.max(), step="pre", **style)
    elif len(x):
        ax.vlines(_displayed(encoding, x), 0, 0.15 * shares / shares.max(), linewidth=min(8, 120 / len(x)), **style)


def _draw_bands(ax: "Axes", x: Any, quantiles: Floats, labels: Sequence[Any]) -> None:
    for outer, opacity in enumerate((0.15, 0.3)):
        name = f"{_BAND_LEVELS[-1 - outer] - _BAND_LEVELS[outer]:.0%} band"
        ax.fill_between(
            x, quantiles[:, outer], quantiles[:, -1 - outer], color="C0", alpha=opacity, linewidth=0, label=name
        )
    ax.legend()
    if labels:
        ax.yaxis.set_ticks(range(len(labels)), map(str, labels), parse_math=False)


def _with_held_values(title: str, held: Sequence[str]) -> str:
    """Return the title, then the held values in lines that break only between columns."""
    lines = [title, *(f"at {first}" for first in held[:1])]
    for entry in held[1:]:
        lines[-1] += (",\n" if len(lines[-1].rpartition("\n")[2] + entry) > _LINE else ", ") + entry
    return "\n".join(lines)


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


def _grid(view: View, column: int, size: int, is_exact: bool) -> Floats:
    if view.space and (is_exact or view.schema.codes[column] == 0):
        return view.space.points.levels(column)
    if labels := view.schema.encodings[column].labels:
        return np.arange(float(len(labels)))
    return np.unique(np.linspace(view.sketch[0, column], view.sketch[-1, column], size))


def _displayed(encoding: Encoding, values: Floats) -> AnyArray:
    """Return encoded values as an axis takes them: numbers, dates, positions of labels, or durations in seconds."""
    return encoding.decode(values) if encoding.kind == "dates" else values + encoding.origin


def _title(view: View, column: int) -> str:
    return f"feature {column}" if view.schema.names is None else str(view.schema.names[column])


def _texts(encoding: Encoding, values: Floats) -> list[str]:
    given = encoding.decode(values).tolist()
    return [f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00") for value in given]


def _label(axis: Any, title: str, encoding: Encoding, ticks: Sequence[Any]) -> None:
    # Text between two dollar signs would be read as a formula.
    axis.set_label_text(title, parse_math=False)
    if ticks:
        shown = range(0, len(ticks), -(-len(ticks) // _MAX_TICKS))
        is_turned = axis.axis_name == "x" and len("".join(map(str, ticks))) > _LETTERS
        style = {"rotation": 90, "fontsize": "x-small"} if is_turned else {}
        axis.set_ticks(shown, [str(ticks[k]) for k in shown], parse_math=False, **style)
    elif encoding.kind == "dates":
        dates = import_extra("matplotlib.dates", "plot", "girp.plot")
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
