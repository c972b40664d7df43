"""Exact isotonic regression in many dimensions, under any convex loss.

`fit` returns a path of monotone models that ends at the exact optimum. `fit_ensemble` is the most accurate
predictor, and takes tables as they come. `fit_distribution` predicts quantiles that never cross.
"""

import atexit as _atexit
import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from girp import export, plot
from girp._base.extras import import_extra as _import_extra
from girp._base.result import load
from girp._base.shutdown import end_callbacks as _end_callbacks
from girp._core import VERSION as _VERSION
from girp._distribution.fit import fit_distribution
from girp._distribution.model import IsotonicDistribution
from girp._ensemble.fit import fit_ensemble
from girp._ensemble.model import IsotonicEnsemble
from girp._losses.base import Loss
from girp._losses.composite import BarlowBrunk, OnGrid
from girp._losses.mean import Bernoulli, Gamma, Poisson, Squared, Tweedie
from girp._losses.residual import Absolute, EpsilonInsensitive, Expectile, Hinge, Huber, PNorm, Quantile
from girp._optimality import OptimalityReport, check_optimality
from girp._path.fit import fit, fit_graph, hasse_diagram
from girp._path.path import IsotonicPath
from girp._path.sequence import isotonic_regression
from girp._path.served import IsotonicModel
from girp._trend import TrendTest, trend_test

if TYPE_CHECKING:
    from girp._estimators import (
        GIRPClassifier,
        GIRPClassifierCV,
        GIRPEnsembleClassifier,
        GIRPEnsembleRegressor,
        GIRPRegressor,
        GIRPRegressorCV,
        IsotonicRegression,
    )

_atexit.register(_end_callbacks)

__version__ = _VERSION
__all__ = [
    "Absolute",
    "BarlowBrunk",
    "Bernoulli",
    "EpsilonInsensitive",
    "Expectile",
    "GIRPClassifier",
    "GIRPClassifierCV",
    "GIRPEnsembleClassifier",
    "GIRPEnsembleRegressor",
    "GIRPRegressor",
    "GIRPRegressorCV",
    "Gamma",
    "Hinge",
    "Huber",
    "IsotonicDistribution",
    "IsotonicEnsemble",
    "IsotonicModel",
    "IsotonicPath",
    "IsotonicRegression",
    "Loss",
    "OnGrid",
    "OptimalityReport",
    "PNorm",
    "Poisson",
    "Quantile",
    "Squared",
    "TrendTest",
    "Tweedie",
    "check_optimality",
    "export",
    "fit",
    "fit_distribution",
    "fit_ensemble",
    "fit_graph",
    "hasse_diagram",
    "isotonic_regression",
    "load",
    "plot",
    "trend_test",
]

_ESTIMATORS = [name for name in __all__ if name.startswith(("GIRP", "IsotonicRegression"))]


def _has_sklearn() -> bool:
    try:
        return importlib.util.find_spec("sklearn") is not None
    except (ImportError, ValueError):
        return False


if not _has_sklearn():
    # `from girp import *` and `help(girp)` must work without it.
    for _name in _ESTIMATORS:
        __all__.remove(_name)


# A type checker that saw this would take any misspelt name for an attribute.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ESTIMATORS:
            raise AttributeError(f"module 'girp' has no attribute {name!r}")
        _import_extra("sklearn", "sklearn", f"girp.{name}")
        return getattr(importlib.import_module("girp._estimators"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
