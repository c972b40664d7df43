"""Writes a description as an ONNX graph."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from girp import _core
from girp._typing import Floats
from girp.export._description import (
    Column,
    Curve,
    Description,
    Forest,
    Formula,
    IfMissing,
    Lookup,
    Operation,
    Split,
    Steps,
    Tree,
)

_OUTPUT, _ML = "prediction", "ai.onnx.ml"
# The first releases of the standard that have a TreeEnsemble of doubles.
_OPSETS, _IR_VERSION = {"": 21, _ML: 5}, 10
_OPERATORS = {
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "negate": "Neg",
    "minimum": "Min",
    "maximum": "Max",
    "exp": "Exp",
    "floor": "Floor",
    "ceil": "Ceil",
}
# TreeEnsemble's codes.
_AGGREGATES, _BRANCH_LEQ, _BRANCH_MEMBER = {"sum": 1, "minimum": 2, "maximum": 3}, 0, 6


class OnnxWriter:
    """Each method adds nodes to the graph, and returns the name of their result."""

    def __init__(self, description: Description) -> None:
        self._description, names = description, [column.name for column in description.columns]
        if _OUTPUT in names:
            raise ValueError(f"model has a column named {_OUTPUT!r}, which is the name of the output; rename it")
        # No input's name is the start of an inner one.
        self._prefix = "girp" + "_" * (1 + max(name.count("_") for name in names))
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._written: dict[Formula, str] = {}
        self._shape = self._node("Shape", names[0])

    def write(self) -> onnx.ModelProto:
        prediction = self._formula(self._description.prediction)
        self._nodes.append(helper.make_node("Expand", [prediction, self._shape], [_OUTPUT]))
        inputs = list(map(_declare, self._description.columns))
        graph = helper.make_graph(self._nodes, "girp", inputs, [_declare(Column(_OUTPUT, "numbers"))], self._constants)
        opsets = [helper.make_opsetid(domain, version) for domain, version in _OPSETS.items()]
        return helper.make_model(
            graph, opset_imports=opsets, ir_version=_IR_VERSION, producer_name="girp", producer_version=_core.VERSION
        )

    def _node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{self._prefix}{operator}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def _constant(self, value: Any, dtype: Any = np.float64) -> str:
        name = f"{self._prefix}constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.array(value, dtype), name))
        return name

    def _gather(self, values: Floats | list[float], places: str) -> str:
        return self._node("Gather", self._constant(values), places)

    def _formula(self, formula: Formula) -> str:
        if formula not in self._written:
            self._written[formula] = self._new_formula(formula)
        return self._written[formula]

    def _new_formula(self, formula: Formula) -> str:
        match formula:
            case Column():
                return formula.name
            case Operation():
                return self._operation(formula)
            case IfMissing():
                cases = self._formula(formula.missing), self._formula(formula.known)
                return self._node("Where", self._is_missing(formula.column), *cases)
            case Lookup():
                return self._lookup(formula)
            case Curve():
                return self._curve(formula)
            case Steps():
                return self._forest(Forest((formula.argument,), [_bisection(formula.edges, formula.values)]))
            case Forest():
                return self._forest(formula)
        return self._constant(formula)

    def _operation(self, operation: Operation) -> str:
        first, *others = map(self._formula, operation.operands)
        if operation.operator == "coalesce":
            return self._node("Where", self._node("IsNaN", first), *others, first)
        node = functools.partial(self._node, _OPERATORS[operation.operator])
        return functools.reduce(node, others, first) if others else node(first)

    def _is_missing(self, column: Column) -> str:
        if column.kind != "text":
            return self._node("IsNaN", column.name)
        if "" in column.labels:
            return self._constant(False, bool)
        return self._node("Equal", column.name, self._constant("", object))

    def _place(self, name: str, keys: Sequence[Any], dtype: Any) -> str:
        """Return the place of each value among the `keys`, or their number."""
        return self._node(
            "LabelEncoder",
            name,
            domain=_ML,
            keys_tensor=numpy_helper.from_array(np.array(keys, dtype)),
            values_tensor=numpy_helper.from_array(np.arange(len(keys), dtype=np.int64)),
            default_tensor=numpy_helper.from_array(np.array([len(keys)], np.int64)),
        )

    def _place_of_key(self, columns: Sequence[Column], keys: list[tuple[Any, ...]]) -> str:
        """The same for several columns, which are joined one at a time so that no number grows large."""
        if len(columns) == 1:
            is_text = columns[0].kind == "text"
            if not is_text and len({float(label) for (label,) in keys}) < len(keys):
                raise ValueError(f"model has labels in column {columns[0].name!r} that a double cannot tell apart")
            return self._place(columns[0].name, [label for (label,) in keys], object if is_text else np.float64)
        heads, tails = _numbered([key[:-1] for key in keys]), _numbered([key[-1:] for key in keys])
        stride = len(tails) + 1
        of_head = self._node("Mul", self._place_of_key(columns[:-1], list(heads)), self._constant(stride, np.int64))
        joined = self._node("Add", of_head, self._place_of_key(columns[-1:], list(tails)))
        return self._place(joined, [heads[key[:-1]] * stride + tails[key[-1:]] for key in keys], np.int64)

    def _lookup(self, lookup: Lookup) -> str:
        places, results = (
            self._place_of_key(lookup.columns, list(lookup.results)),
            [*lookup.results.values(), lookup.other],
        )
        found = self._gather([result if isinstance(result, float) else np.nan for result in results], places)
        for place, result in enumerate(results):
            if not isinstance(result, float):
                is_here = self._node("Equal", places, self._constant(place, np.int64))
                found = self._node("Where", is_here, self._formula(result), found)
        return found

    def _curve(self, curve: Curve) -> str:
        knots, values = curve.knots, curve.values
        # A knot starts its segment, and the last knot a level one.
        segments = Steps(curve.argument, np.nextafter(knots[1:], -np.inf), np.arange(len(knots), dtype=float))
        places = self._node("Cast", self._formula(segments), to=onnx.TensorProto.INT64)
        x = self._node("Clip", self._formula(curve.argument), self._constant(knots[0]), self._constant(knots[-1]))
        distance = self._node("Sub", x, self._gather(knots, places))
        along = self._node("Div", distance, self._gather(np.append(np.diff(knots), 1), places))
        rise = self._node("Mul", along, self._gather(np.append(np.diff(values), 0), places))
        return self._node("Add", self._gather(values, places), rise)

    def _forest(self, forest: Forest) -> str:
        second_axis = self._constant([1], np.int64)
        vectors = [self._node("Expand", self._formula(formula), self._shape) for formula in forest.inputs]
        matrix = self._node("Concat", *(self._node("Unsqueeze", vector, second_axis) for vector in vectors), axis=1)
        attributes = _FlatTrees.attributes(forest.trees) | {"aggregate_function": _AGGREGATES[forest.aggregate]}
        return self._node("Squeeze", self._node("TreeEnsemble", matrix, domain=_ML, **attributes), second_axis)


@dataclass
class _Children:
    """For each split, its child on one side: the number of a leaf or of a split."""

    numbers: list[int] = field(default_factory=list)
    are_leaves: list[int] = field(default_factory=list)


class _FlatTrees:
    """Trees as the lists that TreeEnsemble takes. Each split comes before its children."""

    def __init__(self) -> None:
        self._splits: list[Split] = []
        self._leaves: list[float] = []
        self._left, self._right = _Children(), _Children()

    @classmethod
    def attributes(cls, trees: list[Tree]) -> dict[str, Any]:
        flat = cls()
        # A root must be a split.
        roots = [flat._add(tree if isinstance(tree, Split) else Split(0, 0.0, tree, tree)) for tree in trees]
        tests = [split.test for split in flat._splits]
        modes = [_BRANCH_MEMBER if isinstance(test, list) else _BRANCH_LEQ for test in tests]
        thresholds = [0.0 if isinstance(test, list) else test for test in tests]
        members = [np.append(test, np.nan) for test in tests if isinstance(test, list)]
        return {
            "n_targets": 1,
            "tree_roots": roots,
            "nodes_featureids": [split.input for split in flat._splits],
            "nodes_modes": numpy_helper.from_array(np.array(modes, np.uint8)),
            "nodes_splits": numpy_helper.from_array(np.array(thresholds, np.float64)),
            "nodes_missing_value_tracks_true": [int(split.missing_goes_left) for split in flat._splits],
            "nodes_truenodeids": flat._left.numbers,
            "nodes_trueleafs": flat._left.are_leaves,
            "nodes_falsenodeids": flat._right.numbers,
            "nodes_falseleafs": flat._right.are_leaves,
            "leaf_targetids": [0] * len(flat._leaves),
            "leaf_weights": numpy_helper.from_array(np.array(flat._leaves, np.float64)),
            "membership_values": numpy_helper.from_array(np.concatenate(members)) if members else None,
        }

    def _add(self, tree: Tree) -> int:
        if not isinstance(tree, Split):
            self._leaves.append(tree)
            return len(self._leaves) - 1
        number, sides = len(self._splits), ((self._left, tree.left), (self._right, tree.right))
        self._splits.append(tree)
        for children, child in sides:
            children.numbers.append(0)
            children.are_leaves.append(int(not isinstance(child, Split)))
        for children, child in sides:
            children.numbers[number] = self._add(child)
        return number


def _declare(column: Column) -> onnx.ValueInfoProto:
    element = onnx.TensorProto.STRING if column.kind == "text" else onnx.TensorProto.DOUBLE
    return helper.make_tensor_value_info(column.name, element, ["m"])


def _numbered(keys: list[tuple[Any, ...]]) -> dict[tuple[Any, ...], int]:
    return {key: number for number, key in enumerate(dict.fromkeys(keys))}


def _bisection(edges: Floats, values: Floats) -> Tree:
    if len(edges) == 0:
        return float(values[0])
    middle = len(edges) // 2
    left, right = (
        _bisection(edges[:middle], values[: middle + 1]),
        _bisection(edges[middle + 1 :], values[middle + 1 :]),
    )
    return Split(0, float(edges[middle]), left, right)
