"""The documentation's code runs, and every public name is documented."""

import doctest
import inspect
import pydoc
import re
import runpy
from pathlib import Path

import girp
import numpy as np
import pytest
from numpydoc.validate import validate

ROOT = Path(__file__).parents[1]
PUBLIC = {f"girp.{name}": getattr(girp, name) for name in girp.__all__ if name not in ("export", "plot")}
PUBLIC |= {f"{part.__name__}.{name}": getattr(part, name) for part in (girp.export, girp.plot) for name in part.__all__}
METHODS = [
    f"{name}.{method}"
    for name, cls in PUBLIC.items()
    if name == "girp.Loss" or "Isotonic" in name or "GIRP" in name
    for method, function in inspect.getmembers(cls, inspect.isfunction)
    if not method.startswith("_") and function.__module__.startswith("girp")
]


def test_the_readme_shows_what_its_code_prints(capsys):
    """The site's pages are run as it is built."""
    code, output = re.search(
        r"```python\n(.*?)```\s*```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S
    ).groups()
    exec(code, {})
    assert capsys.readouterr().out == output


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("demo", r"spread 7\.8 miles per gallon, test error 2\.\d.*100,000 points"),
        ("claim_frequency", r"(\d+) claims; the 16 tariff cells expect \1"),
        ("quantile_bands", r"inside the band: (7[6-9]|8[0-4])%"),
        ("calibration", r"raw: Brier score 0.2.*calibrated: Brier score 0.1.*agrees with it: True"),
        ("class_hierarchy", r"dog: 0.80 -> 0.70"),
        ("reorder_intervals", r"'bicycle': 8.7, 'frame': 8.7, 'wheel': 17.9.*'bicycle': 7.0"),
    ],
)
def test_examples(example, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    assert re.search(expected, capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples(name):
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"girp": girp, "np": np}, name, None, None)
    assert any(example.want for example in test.examples)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_docstrings_list_the_parameters_and_the_result(name):
    # A missing docstring, missing, unknown or misordered parameters, and a missing result.
    serious = {"GL08", "PR01", "PR02", "PR03", "RT01"} - (
        {"PR01"} if re.fullmatch(r"girp\.(Isotonic\w+|\w+Report|TrendTest)", name) else set()
    )
    assert [error for error in validate(name)["errors"] if error[0] in serious] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in PUBLIC if name.removeprefix("girp.") not in reference.split()] == []


@pytest.mark.parametrize("name", [name for name in girp.__all__ if name.startswith("Isotonic")])
def test_help_shows_no_private_fields(name):
    # Python 3.14 shows annotations as they were written, with the modules of their types.
    assert not re.findall(r"(?<![\w.])_[a-z]\w*\b(?!\.\w)", pydoc.plain(pydoc.render_doc(getattr(girp, name))))
