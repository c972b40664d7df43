"""The parts of which plots are made."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from girp._base.extras import import_extra
from girp._inputs.encoding import Encoding
from girp._typing import AnyArray, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAND_LEVELS = np.array([0.1, 0.25, 0.75, 0.9])
_MAX_DOTS, _MAX_BARS = 2000, 40
# Labels with more letters than this in all are turned. More labels than this would be too small at any zoom.
_LETTERS, _MAX_TICKS = 30, 300
# The letters in a line of a title.
_LINE = 60
_SECONDS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


def displayed(encoding: Encoding, values: Floats) -> AnyArray:
    """Return encoded values as an axis takes them: numbers, dates, positions of labels, or durations in their unit."""
    if encoding.kind == "dates":
        return encoding.decode(values)
    return (values + encoding.origin) / _SECONDS.get(_unit(encoding), 1)


def _unit(encoding: Encoding) -> str:
    longest = np.abs(encoding.levels).max() if encoding.kind == "durations" else None
    return "" if longest is None else next((unit for unit in _SECONDS if longest > 2 * _SECONDS[unit]), "seconds")


def texts(encoding: Encoding, values: Floats) -> list[str]:
    given = encoding.decode(values).tolist()
    return [f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00") for value in given]


def label_axis(axis: Any, title: str, encoding: Encoding, ticks: Sequence[Any], n_ticks: int = 8) -> None:
    note = "" if ticks else _unit(encoding) or "UTC" * encoding.is_local
    # Text between two dollar signs would be read as a formula.
    axis.set_label_text(f"{title} ({note})" if note else title, parse_math=False)
    if ticks:
        shown = range(0, len(ticks), -(-len(ticks) // _MAX_TICKS))
        is_turned = axis.axis_name == "x" and len("".join(map(str, ticks))) > _LETTERS
        size = min(_room(axis) / len(shown), 7 if is_turned else 10)
        axis.set_ticks(shown, [str(ticks[k]) for k in shown], parse_math=False, rotation=90 * is_turned, fontsize=size)
    elif encoding.kind == "dates":
        dates = import_extra("matplotlib.dates", "plot", "girp.plot")
        axis.set_major_locator(dates.AutoDateLocator(minticks=2, maxticks=n_ticks + 1))
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
    elif axis.get_scale() == "linear":
        axis.axes.locator_params(axis.axis_name, nbins=n_ticks)


def _room(axis: Any) -> float:
    """Return the length of an axis in points."""
    return float(axis.axes.bbox.size["xy".index(axis.axis_name)] * 72 / axis.figure.dpi)


def with_held_values(title: str, held: Sequence[str]) -> str:
    """Return the title, then the held values in lines that break only between columns."""
    lines = [title, *(f"at {first}" for first in held[:1])]
    for entry in held[1:]:
        lines[-1] += (",\n" if len(lines[-1].rpartition("\n")[2] + entry) > _LINE else ", ") + entry
    return "\n".join(lines)


def write_cells(ax: "Axes", heights: Floats, limits: Floats | None) -> None:
    """Write each cell's height, and beneath it any limits, to two or three digits of the range of them all."""
    numbers = np.vstack([heights.ravel(), *([] if limits is None else limits)])
    known = numbers[np.isfinite(numbers)] if np.isfinite(numbers).any() else np.ones(1)
    step = 10 ** np.floor(np.log10(np.ptp(known) or abs(known[0]) or 1) - (2.2 if limits is None else 1.2))
    # Limits are rounded outwards.
    steps = numbers / step
    numbers = np.vstack([np.round(steps[:1]), np.floor(steps[1:2]), np.ceil(steps[2:])]) * step + 0.0
    cells = [("{:.6g}" if limits is None else "{:.6g}\n{:.6g} to {:.6g}").format(*own) for own in numbers.T]
    letters = max(len(line) for cell in cells for line in cell.split("\n"))
    size = min(9, 1.5 * _room(ax.xaxis) / heights.shape[1] / letters)
    is_dark = heights < np.nanmin(heights) + 0.6 * (np.nanmax(heights) - np.nanmin(heights))
    for (row, column), cell in zip(np.ndindex(heights.shape), cells, strict=True):
        color = "white" if is_dark[row, column] else "black"
        ax.text(column, row, cell.replace("nan", ""), ha="center", va="center", color=color, fontsize=size)


def draw_rows(ax: "Axes", encoding: Encoding, matrix: Floats, y: Floats, weights: Floats) -> None:
    """Draw the training rows of one feature, sized by their weights."""
    kept = slice(None, None, len(y) // _MAX_DOTS + 1)
    sizes = np.clip(400 / np.sqrt(len(y[kept])), 8, 40) * weights[kept] / weights[kept].mean()
    ax.scatter(displayed(encoding, matrix[kept, 0]), y[kept], s=sizes.clip(1, 400), color="0.6", alpha=0.6, lw=0)


def draw_limits(ax: "Axes", x: Any, limits: Floats, level: float, is_discrete: bool) -> None:
    """An infinite limit runs to the edge of the plot."""
    known = np.r_[ax.get_ylim(), limits[np.isfinite(limits)]]
    low, high = known.min() - np.ptp(known) / 20, known.max() + np.ptp(known) / 20
    draw = ax.vlines if is_discrete else ax.fill_between
    draw(x, *limits.clip(low, high), color="C0", alpha=0.25, label=f"{100 * level:g}% limits")
    ax.set_ylim(low, high)
    ax.legend()


def draw_bands(ax: "Axes", x: Any, quantiles: Floats, labels: Sequence[Any]) -> None:
    for outer, opacity in enumerate((0.15, 0.3)):
        name = f"{BAND_LEVELS[-1 - outer] - BAND_LEVELS[outer]:.0%} band"
        ax.fill_between(x, quantiles[:, outer], quantiles[:, -1 - outer], color="C0", alpha=opacity, lw=0, label=name)
    ax.legend()
    if labels:
        ax.yaxis.set_ticks(range(len(labels)), map(str, labels), parse_math=False)


def draw_density(ax: "Axes", encoding: Encoding, x: Floats, shares: Floats) -> None:
    """Draw along the bottom a bar for each of few values, or else a histogram."""
    style: dict[str, Any] = {"color": "0.75", "transform": ax.get_xaxis_transform(), "zorder": 0}
    if not encoding.labels and len(x) > _MAX_BARS:
        edges = np.linspace(x[0], x[-1], 21)
        heights = np.diff(np.interp(edges, x, np.cumsum(shares) - shares / 2))
        ax.fill_between(displayed(encoding, edges), 0.15 * np.r_[0, heights] / heights.max(), step="pre", **style)
    elif len(x):
        ax.vlines(displayed(encoding, x), 0, 0.15 * shares / shares.max(), linewidth=min(8, 120 / len(x)), **style)
