"""What an installed girp gives to type checkers and to those who redistribute it."""

import importlib.metadata
import re

from mypy import api

USER_CODE = """
import girp
import numpy as np

class Own(girp.Loss):
    def value(self, t: np.ndarray, y: np.ndarray) -> np.ndarray: return t - y
    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray: return t - y

class Changed(girp.Squared):
    def value(self, t: np.ndarray, y: np.ndarray) -> np.ndarray: return t - y

girp.export.to_sql(girp.fit([0], [0], Own()).model())
girp.GIRPRegressor(Changed()), girp.Huber(1).value(0, [1])
girp.fit_ensembel
girp.plot.fitt
"""


def test_mypy_flags_misspelt_names_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report, _, _ = api.run(["-c", USER_CODE])
    assert re.findall(r'error: Module has no attribute "(\w+)"', report) == ["fit_ensembel", "fitt"]
    assert "Found 2 errors" in report


def test_the_licences_of_the_crates_are_installed():
    assert "\nrayon " in importlib.metadata.distribution("girp").read_text("licenses/LICENSE-CRATES")
