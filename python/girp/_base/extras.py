"""Imports an optional dependency, or says how to install it."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str, needed_by: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = {"sklearn": "scikit-learn"}.get(module, module.partition(".")[0])
        raise ImportError(f"{needed_by} needs {package}: pip install 'girp[{extra}]'") from error
