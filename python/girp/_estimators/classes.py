"""What the classifiers share: two classes, of which the codes describe the higher."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from girp._base.warnings import warn
from girp._inputs.arrays import read_values, read_weights
from girp._inputs.features import is_auto
from girp._inputs.series import items_of
from girp._inputs.table import open_table
from girp._typing import AnyArray, Floats, TableLike


class Classes(NamedTuple):
    # Sorted, as scikit-learn's metrics assume.
    labels: AnyArray
    # The position there of the higher class, and whether each row is in it.
    higher: int
    outcomes: AnyArray


def read_classes(X: TableLike, y: TableLike, sample_weight: TableLike) -> Classes:
    if y is None:
        raise ValueError("a classifier requires y to be passed, but the target y is None")
    table, n_rows = open_table(y, "y"), open_table(X, "X").n_rows
    counted = read_weights(sample_weight, n_rows) > 0
    column, known = read_values(table, "y", n_rows, counted), ~np.isnan(table.column(0).values)
    _, first, positions = np.unique(column.values, return_index=True, return_inverse=True)
    first, given = np.where(known[first], first, np.argmax(counted)), table.raw_column(0)
    if known.all() and (table.is_flat or isinstance(y, np.ndarray)):
        classes = np.asarray(y).ravel()[first]
    else:
        classes = np.array([items_of(given[row : row + 1])[0] for row in first.tolist()])
    if column.kind == "numbers":
        check_classification_targets(classes)
    if len(classes) != 2:
        found = "1 class" if len(classes) == 1 else f"{len(classes)} classes"
        raise ValueError(f"Only binary classification is supported. y has {found}")
    if not _descends(classes):
        return Classes(classes, 1, positions)
    if column.kind != "ordered categories":
        return Classes(classes[::-1], 1, 1 - positions)
    lower, higher = classes.tolist()
    warn(
        f"y declares the order {lower!r} < {higher!r}, which is not the sorted one. This fit follows the declared "
        "order, but tools such as cross_val_predict and VotingClassifier number the labels in sorted order, which "
        f"reverses every code in monotonic_cst. Pass y == {higher!r} to mean the same everywhere."
    )
    return Classes(classes[::-1], 0, positions)


def _descends(classes: AnyArray) -> bool:
    try:
        return bool(classes[1] < classes[0])
    except TypeError:
        # Members of an enum cannot be sorted, and stay in the order of their values.
        return False


class BinaryClassifier(ClassifierMixin):  # type: ignore[misc]
    """A subclass has `monotonic_cst`, and gives the probability of the higher class."""

    # Pickles from before classes could be ordered lack it.
    _higher_class = 1

    def _both_chances(self, chances: Floats) -> Floats:
        return np.column_stack([1 - chances, chances] if self._higher_class else [chances, 1 - chances])

    def _likelier_class(self, chances: Floats) -> AnyArray:
        labels: AnyArray = self.classes_[np.where(chances > 0.5, self._higher_class, 1 - self._higher_class)]
        return labels

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        # Fixed codes cannot score well on data that runs the other way, as scikit-learn's test blobs do.
        tags.classifier_tags.poor_score = not is_auto(self.monotonic_cst)
        return tags
