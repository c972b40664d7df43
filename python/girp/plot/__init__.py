"""Pictures of a path and of its models. They need the extra ``plot``."""

from girp.plot._calibration import calibration
from girp.plot._fit import fit
from girp.plot._path import path
from girp.plot._terms import terms

__all__ = ["calibration", "fit", "path", "terms"]
