"""What a saved model holds, and the checks that it hangs together."""

import dataclasses
from typing import Any, get_args

import numpy as np

from girp import _core
from girp._guide import BLENDS, Curve, Guide, Pair
from girp._inputs.columns import Kind
from girp._inputs.options import count_threads, read_interval
from girp._inputs.schema import Encoding, Schema
from girp._losses.base import Loss
from girp._losses.calls import has_user_code, off_grid
from girp._losses.composite import OnGrid
from girp._losses.grid import Grid
from girp._losses.names import NATIVE_LOSSES
from girp._losses.residual import Huber
from girp._model import Model
from girp._space import Space
from girp._storage.container import File, blaming, describe, read_container, require, write_container
from girp._typing import AnyArray


def write_model(model: Model, file: File) -> None:
    inner: Any = off_grid(model.loss)
    header: dict[str, Any] = {
        "loss": type(inner).__name__,
        "loss_settings": None if has_user_code(inner) else dataclasses.asdict(inner),
        "grid_step": model.loss.step if isinstance(model.loss, OnGrid) else None,
        "bounds": [end if np.isfinite(end) else None for end in model.bounds],
        "converged": model.converged,
        "names": None,
        "columns": None,
        "pairs": [],
    }
    arrays: dict[str, AnyArray] = {
        "y": model.y,
        "weights": model.weights,
        "leaves": model.leaf_of_row,
        "parents": model.tree.parents(),
        "values": model.tree.values(),
        "gains": model.gains,
        "train_loss": model.train_loss(),
    }
    if model.space is not None:
        schema, guide = model.space.schema, model.guide()
        header["names"] = schema.names
        header["columns"] = [
            {"code": code, "kind": encoding.kind, "labels": encoding.labels}
            for code, encoding in zip(schema.codes, schema.encodings, strict=True)
        ]
        arrays["X"] = model.space.rows()
        arrays |= {f"levels.{k}": e.levels for k, e in enumerate(schema.encodings) if len(e.levels)}
        curves = {f"term.{column}": term for column, term in guide.terms.items()} | {"link": guide.link}
        for index, (pair, term) in enumerate(guide.pairs):
            header["pairs"].append({"columns": pair.columns, "blend": pair.blend})
            curves |= {
                f"pair.{index}": term,
                f"pair.{index}.0": pair.scales[0],
                f"pair.{index}.1": pair.scales[1],
            }
        arrays |= {name: np.stack([curve.knots, curve.values]) for name, curve in curves.items() if curve}
    write_container(file, header, arrays)


def read_model(file: File, loss: Loss | None, n_jobs: int | None) -> Model:
    threads = count_threads(n_jobs)
    header, arrays = read_container(file)
    with blaming(file):
        name, settings, step = header["loss"], header["loss_settings"], header["grid_step"]
        saved = None if settings is None else NATIVE_LOSSES[name](**settings)
    inner = saved or loss
    if inner is None:
        raise ValueError(
            f"{describe(file)} was fitted with the loss {name}, which is code; pass it as load(file, loss=...)"
        )
    if loss is not None and not _is_the_saved_loss(loss, saved, step):
        on_grid = "" if step is None else f" on a grid of step {step}"
        raise ValueError(f"loss is {loss!r}, but {describe(file)} was fitted with {saved or name}{on_grid}")
    with blaming(file):
        inner = off_grid(inner)
        return _assemble(header, arrays, inner if step is None else OnGrid(inner, step), n_jobs, threads)


def _is_the_saved_loss(loss: Loss, saved: Loss | None, step: float | None) -> bool:
    if isinstance(loss, OnGrid) and loss.step != step:
        return False
    if saved is None:
        return has_user_code(loss)
    return off_grid(loss) == saved or (off_grid(loss) == Huber() and isinstance(saved, Huber))


def _take(arrays: dict[str, AnyArray], name: str, dtype: type, *shape: int | None) -> AnyArray:
    """Return a finite array of this type and shape, in which None is any length."""
    array = arrays[name]
    fits = array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
    require(array.dtype == dtype and fits, f"{name} has the wrong type or shape")
    require(name == "train_loss" or np.isfinite(array).all(), f"{name} is not finite")
    return array


def _assemble(
    header: dict[str, Any], arrays: dict[str, AnyArray], loss: Loss, n_jobs: int | None, threads: int
) -> Model:
    tree = _core.Tree(_take(arrays, "parents", np.uint32, None), _take(arrays, "values", np.float64, None))
    weights = _take(arrays, "weights", np.float64, None)
    require(np.all(weights >= 0) and weights.any(), "weights are negative or all zero")
    y = _take(arrays, "y", np.float64, len(weights), *[None] * (has_user_code(loss) and arrays["y"].ndim == 2))
    leaves = _take(arrays, "leaves", np.uint32, len(weights))
    require(np.array_equal(np.unique(leaves), np.arange(tree.n_splits + 1)), "leaves do not match the tree")
    gains = _take(arrays, "gains", np.float64, tree.n_splits)
    train_loss = _take(arrays, "train_loss", np.float64, tree.n_splits + 1)
    require(not np.isnan(train_loss).any() and isinstance(header["converged"], bool), "its summary is not valid")
    bounds = read_interval(header["bounds"], "bounds")
    require(np.array_equal(np.clip(tree.values(), *bounds), tree.values()), "values break the bounds")
    if isinstance(loss, OnGrid):
        Grid.within(loss, bounds)

    space = guide = None
    if header["columns"] is not None:
        schema, own_leaves = _read_schema(header, arrays), leaves[weights > 0]
        X = _take(arrays, "X", np.float64, len(own_leaves), len(schema.codes))
        points = _core.Order.of_points(X, schema.codes, threads)
        leaf_of_node = np.empty(points.n_nodes, np.uint32)
        leaf_of_node[points.node_of_row()] = own_leaves
        require(
            np.array_equal(leaf_of_node[points.node_of_row()], own_leaves),
            "equal rows are in different leaves",
        )
        space, guide = Space(schema, points, leaf_of_node, n_jobs), _read_guide(header, arrays, schema.codes)
    return Model(loss, bounds, y, weights, tree, gains, leaves, header["converged"], space, train_loss, guide)


def _read_labels(labels: Any) -> tuple[Any, ...]:
    require(
        isinstance(labels, list) and all(type(label) in (str, int, float) for label in labels),
        "a label is not valid",
    )
    return tuple(labels)


def _read_schema(header: dict[str, Any], arrays: dict[str, AnyArray]) -> Schema:
    encodings, codes = [], []
    for index, column in enumerate(header["columns"]):
        kind, code = column["kind"], column["code"]
        require(kind in get_args(Kind) and type(code) is int and abs(code) <= 1, f"column {index} is not valid")
        encoding = Encoding(kind, _read_labels(column["labels"]))
        require(bool(encoding.labels) == kind.endswith("categories"), f"column {index} has the wrong labels")
        if f"levels.{index}" in arrays or kind in ("dates", "durations"):
            levels = _take(arrays, f"levels.{index}", np.complex128, None)
            require(len(levels) and np.array_equal(np.unique(levels), levels), f"levels.{index} do not ascend")
            encoding = dataclasses.replace(encoding, levels=levels)
        encodings.append(encoding)
        codes.append(code)
    names = None if header["names"] is None else _read_labels(header["names"])
    require(names is None or len(names) == len(codes), "names do not match the columns")
    return Schema(names, tuple(encodings), tuple(codes))


def _read_guide(header: dict[str, Any], arrays: dict[str, AnyArray], codes: tuple[int, ...]) -> Guide:
    def read_curve(name: str, code: int) -> Curve:
        knots, values = _take(arrays, name, np.float64, 2, None)
        require(len(knots) and np.all(knots[1:] > knots[:-1]), f"the knots of {name} do not ascend")
        require(np.abs(values).max() < 1e303, f"{name} is too large")
        require(np.all(code * values[1:] >= code * values[:-1]), f"{name} is not monotone")
        return Curve(knots, values)

    terms = {k: read_curve(f"term.{k}", code) for k, code in enumerate(codes) if f"term.{k}" in arrays}
    pairs = []
    for index, entry in enumerate(header["pairs"]):
        first, second = entry["columns"]
        require(entry["blend"] in BLENDS and {first, second} <= set(terms), f"pair {index} is not valid")
        scales = read_curve(f"pair.{index}.0", codes[first]), read_curve(f"pair.{index}.1", codes[second])
        pairs.append((Pair((first, second), scales, entry["blend"]), read_curve(f"pair.{index}", 1)))
    require("link" in arrays or (len(codes) == 1 and terms), "the guide is missing")
    return Guide(codes, terms, pairs, read_curve("link", 1) if "link" in arrays else None)
