"""The parts of their docstrings that the estimators have in common."""

import inspect
import re
import textwrap
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_TYPES = {
    "monotonic_cst": 'int, sequence of int, dict or "auto", default=1',
    "bounds": "tuple of (float or None, float or None), default=(None, None)",
    "max_splits": "int, optional",
    "min_group_size": "int or float, default=1",
    "interaction_cst": '{"no_interactions", "pairwise"} or sequence of sets of columns, optional',
    "solver": '{"auto", "implicit", "dag"}, default="auto"',
    "weight_type": '{"auto", "frequency", "relative"}, default="auto"',
    "n_bags": "int, default=10",
    "random_state": "int, numpy.random.Generator, numpy.random.RandomState or None, default=0",
    "n_jobs": "int, optional",
    "progress": "bool or callable, default=False",
}


def _as_in(function: str, names: str) -> str:
    return "\n".join(f"{name} : {_TYPES[name]}\n    As in `{function}`." for name in names.split())


_FEATURES = """monotonic_cst_ : ndarray of shape (d,)
    The code of each column.
n_features_in_ : int
    The number of columns.
feature_names_in_ : ndarray of shape (d,)
    Their names, if `X` had names that are all strings."""

_PARTS = {
    "options": _as_in("girp.fit", "monotonic_cst bounds max_splits min_group_size solver n_jobs progress")
    + """
rule : {"guided", "midpoint", "lower", "upper"}, default="guided"
    As in `IsotonicPath.predict`.""",
    "ensemble_options": f"""{_as_in("fit_ensemble", "weight_type")}
monotonic_cst : int, sequence of int, dict, "auto" or None, default=1
    As in `fit_ensemble`. None constrains no column, as in scikit-learn's histogram boosting.
{_as_in("fit_ensemble", "interaction_cst bounds n_bags random_state n_jobs progress")}""",
    "cv_options": """cv : int, splitter or iterable, default=5
    As in scikit-learn. An integer does not shuffle, so pass a splitter that does if the rows are sorted.
validation_loss : Loss or str, optional
    The loss that scores held-out rows. The training loss by default.
tolerance : float, default=0.0
    As in `IsotonicPath.best_step`.""",
    "classes": """classes_ : ndarray of shape (2,)
    The labels, sorted by value whatever order they were declared in, as scikit-learn's metrics assume.""",
    "data": """X : array-like or data frame of shape (n, d)
    The table, as in `girp.fit`. In an ensemble any value may be missing.
y : array-like of shape (n,)
    Responses, or for a classifier the labels of two classes.
sample_weight : array-like of shape (n,), optional
    Not negative.""",
    "cv_data": """groups : array-like of shape (n,), optional
    Passed to the splitter.
**metadata
    Under scikit-learn's metadata routing, what the splitter has asked for by other names.""",
    "ensemble_data": "groups : array-like of shape (n,), optional\n    As in `girp.fit_ensemble`.",
    "offset": "offset : float or array-like, optional\n    As in `girp.fit_ensemble`.",
    "rows": "X : array-like or data frame of shape (m, d)\n    As in `IsotonicPath.predict`.",
    "returns_chances": "\nReturns\n-------\nndarray of shape (m, 2)\n    One column for each of `classes_`.",
    "returns_classes": "\nReturns\n-------\nndarray of shape (m,)\n    Members of `classes_`.",
    "returns_self": "\nReturns\n-------\nself\n    The fitted estimator.",
    "features": _FEATURES,
    "attributes": f"""path_ : IsotonicPath
    The path fitted on all the rows.
step_ : int
    The step that predicts.
{_FEATURES}""",
    "cv_attributes": """cv_loss_ : ndarray of shape (n_steps,)
    The mean held-out loss of each step of `path_`.""",
}


def with_shared_docs(cls: Class) -> Class:
    """Replace each line of the form ``{part}`` in the docstrings of a class and of its methods."""

    def fill(line: re.Match[str]) -> str:
        return textwrap.indent(_PARTS[line[2]], line[1])

    for owner in (cls, *filter(inspect.isfunction, vars(cls).values())):
        owner.__doc__ = owner.__doc__ and re.sub(r"(?m)^( *)\{(\w+)\}$", fill, owner.__doc__)
    return cls
