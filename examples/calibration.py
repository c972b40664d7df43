"""Calibrates a classifier's scores, and ships the calibrator."""

import io

import girp
import numpy as np
from sklearn.datasets import make_classification
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.naive_bayes import GaussianNB

X, y = make_classification(30_000, n_features=12, n_informative=4, n_redundant=8, class_sep=0.6, random_state=0)
train, calibration, test = np.split(np.arange(len(y)), 3)
# Naive Bayes counts redundant features twice, so it is too sure of itself.
scores = GaussianNB().fit(X[train], y[train]).predict_proba(X)[:, 1]

path = girp.fit(scores[calibration], y[calibration], "bernoulli")
file = io.BytesIO()
path.model(rule="centered").save(file)
calibrator = girp.load(io.BytesIO(file.getvalue()))

for name, chances in (("raw", scores[test]), ("calibrated", calibrator.predict(scores[test]))):
    print(
        f"{name:>10}: Brier score {brier_score_loss(y[test], chances):.4f}, AUC {roc_auc_score(y[test], chances):.4f}"
    )

# Where girp is not installed, interpolation gives the same probabilities.
knots, heights = calibrator.thresholds
difference = np.abs(np.interp(scores[test], knots, heights) - calibrator.predict(scores[test])).max()
print(f"The file has {file.tell():,} bytes. A table of {len(knots)} points agrees with it: {difference < 1e-12}")
