"""Draws the picture in the README."""

from pathlib import Path

import girp
import matplotlib.pyplot as plt
import numpy as np

rng = np.random.default_rng(0)
dose, duration = rng.uniform(size=(2, 1500))
response = (0.5 + 2 * dose**2 + (dose > 0.4)) * rng.gamma(12, 1 / 12, 1500)
effect = 3 * dose * duration + (dose > 0.6) + rng.normal(0, 0.5, 1500)

figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
girp.plot.fit(girp.fit({"dose": dose[:150]}, response[:150]), ax=axes[0]).set_title("fit")
girp.plot.fit(girp.fit_ensemble({"dose": dose, "duration": duration}, effect), ax=axes[1]).set_title("fit_ensemble")
girp.plot.fit(girp.fit_distribution({"dose": dose}, response), ax=axes[2]).set_title("fit_distribution")
figure.savefig(Path(__file__).with_name("three-fits.png"), dpi=100)
