"""The scikit-learn estimators. Importing this needs scikit-learn."""

from girp._estimators.classifiers import GIRPClassifier, GIRPClassifierCV
from girp._estimators.ensembles import GIRPEnsembleClassifier, GIRPEnsembleRegressor
from girp._estimators.one_feature import IsotonicRegression
from girp._estimators.regressors import GIRPRegressor, GIRPRegressorCV

__all__ = [
    "GIRPClassifier",
    "GIRPClassifierCV",
    "GIRPEnsembleClassifier",
    "GIRPEnsembleRegressor",
    "GIRPRegressor",
    "GIRPRegressorCV",
    "IsotonicRegression",
]
