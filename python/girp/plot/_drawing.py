"""The marks of which plots are made."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.extras import import_extra
from girp._inputs.encoding import Encoding
from girp._inputs.options import read_real
from girp._typing import AnyArray, Floats
from girp.plot._axes import displayed, room

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAND_LEVELS = np.array([0.1, 0.25, 0.75, 0.9])
_MAX_DOTS, _MAX_BARS = 2000, 40


def given_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    new: Axes = import_extra("matplotlib.pyplot", "plot", "girp.plot").subplots(layout="constrained")[1]
    return new


def add_legend(ax: "Axes", first: Sequence[tuple[Any, str]] = (), title: str = "") -> None:
    """List some marks with their names, and then all that have a label. Beside the axes it covers nothing."""
    entries = [*first, *zip(*ax.get_legend_handles_labels(), strict=True)]
    for mark, name in first:
        mark.set_label(name)
    if not entries:
        return
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "alignment": "left"}
    marks = [mark for mark, _ in entries]
    legend = ax.legend(marks, [""] * len(marks), loc="upper left", bbox_to_anchor=(1, 1), title=title, **style)
    legend.get_title().set_parse_math(False)
    # Given to the legend itself, a name that starts with an underscore would be dropped.
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False)
    figure = ax.figure.figure
    if figure.get_layout_engine() is None:
        # Nothing else will make room for it.
        room_for_both = (
            ax.get_position(original=True) if (spec := ax.get_subplotspec()) is None else spec.get_position(figure)
        )
        width = max(room_for_both.width - legend.get_window_extent().width / figure.bbox.width, room_for_both.width / 2)
        ax.set_position((room_for_both.x0, room_for_both.y0, width, room_for_both.height))
        ax.set_in_layout(True)


def write_cells(ax: "Axes", heights: Floats, limits: Floats | None) -> None:
    """Write each cell's height, and beneath it any limits, to two or three digits of the range of them all."""
    numbers = np.vstack([heights.ravel(), *([] if limits is None else limits)])
    known = numbers[np.isfinite(numbers)] if np.isfinite(numbers).any() else np.ones(1)
    step = 10 ** np.floor(np.log10(np.ptp(known) or abs(known[0]) or 1) - (2.2 if limits is None else 1.2))
    # A small height keeps two digits, unless it is next to nothing.
    sizes = np.abs(np.nan_to_num(numbers[0]))
    step = np.minimum(step, 10 ** (np.floor(np.log10(np.where(sizes > step / 1e6, sizes, 10 * step))) - 1))
    # Limits are rounded outwards.
    steps = numbers / step
    numbers = np.vstack([np.round(steps[:1]), np.floor(steps[1:2]), np.ceil(steps[2:])]) * step + 0.0
    cells = [("{:.6g}" if limits is None else "{:.6g}\n{:.6g} to {:.6g}").format(*own) for own in numbers.T]
    letters = max(len(line) for cell in cells for line in cell.split("\n"))
    size = min(9, 1.5 * room(ax.xaxis) / heights.shape[1] / letters)
    is_dark = heights < np.nanmin(heights) + 0.6 * (np.nanmax(heights) - np.nanmin(heights))
    for (row, column), cell in zip(np.ndindex(heights.shape), cells, strict=True):
        color = "white" if is_dark[row, column] else "black"
        ax.text(column, row, cell.replace("nan", ""), ha="center", va="center", color=color, fontsize=size)


def draw_rows(ax: "Axes", x: AnyArray, y: Floats, weights: Floats, color: Any = "0.6", n_sets: int = 1) -> None:
    """Draw one of `n_sets` of training rows, sized by their weights."""
    if len(y):
        kept = slice(None, None, n_sets * len(y) // _MAX_DOTS + 1)
        sizes = np.clip(400 / np.sqrt(n_sets * len(y[kept])), 8, 40) * weights[kept] / weights[kept].mean()
        ax.scatter(x[kept], y[kept], s=sizes.clip(1, 400), color=color, alpha=0.6 if n_sets == 1 else 0.4, lw=0)


def describe_limits(level: Any, simultaneous: bool) -> str:
    return f"{100 * read_real(level, 'level'):g}% limits, {'simultaneous' if simultaneous else 'pointwise'}"


def draw_limits(ax: "Axes", lines: Sequence[Any], limits: Floats, name: str, is_dose: AnyArray | None) -> None:
    """Draw the lower and the upper limits of some `lines`: a band with a bar at each dose, or with none, bars alone.

    An infinite limit runs to the edge of the plot.
    """
    known = np.r_[ax.get_ylim(), limits[np.isfinite(limits)]]
    edges = known.min() - np.ptp(known) / 20, known.max() + np.ptp(known) / 20
    for line, low, high in zip(lines, *limits.clip(*edges), strict=True):
        x, label = line.get_xdata(), name.replace(", ", ",\n") if line is lines[0] else None
        style: dict[str, Any] = {"color": line.get_color(), "label": label}
        if is_dose is None:
            ax.vlines(x, low, high, alpha=0.5, **style)
            continue
        ax.fill_between(x, low, high, alpha=0.2 if limits.shape[1] == 1 else 0.1, lw=0, **style)
        if is_dose.any():
            middles, reaches = (low + high)[is_dose] / 2, np.abs(high - low)[is_dose] / 2
            ax.errorbar(x[is_dose], middles, reaches, fmt="none", color=style["color"], capsize=3, linewidth=1)
    ax.set_ylim(*edges)


def draw_bands(ax: "Axes", x: AnyArray, quantiles: Floats, color: Any, is_discrete: bool) -> None:
    draw: Any = ax.vlines if is_discrete else ax.fill_between
    width = np.clip(200 / len(x), 1, 12) if is_discrete else 0
    for outer, opacity in enumerate((0.15, 0.3)):
        name = f"{BAND_LEVELS[-1 - outer] - BAND_LEVELS[outer]:.0%} band"
        draw(x, quantiles[:, outer], quantiles[:, -1 - outer], color=color, alpha=opacity, lw=width, label=name)


def draw_density(ax: "Axes", encoding: Encoding, x: Floats, shares: Floats) -> None:
    """Draw along the bottom a bar for each of few values, or else a histogram."""
    style: dict[str, Any] = {"color": "0.75", "transform": ax.get_xaxis_transform(), "zorder": 0}
    if not encoding.labels and len(x) > _MAX_BARS:
        scale = ax.xaxis.get_transform()
        edges = scale.inverted().transform(np.linspace(scale.transform(x[:1])[0], scale.transform(x[-1:])[0], 21))
        heights = np.diff(np.interp(edges, x, np.cumsum(shares) - shares / 2))
        ax.fill_between(displayed(encoding, edges), 0.15 * np.r_[0, heights] / heights.max(), step="pre", **style)
    elif len(x):
        ax.vlines(
            displayed(encoding, x), 0, 0.15 * shares / shares.max(), linewidth=np.clip(120 / len(x), 1, 8), **style
        )
