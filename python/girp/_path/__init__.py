"""The exact fit and its path. Older pickles look for these classes here."""

from girp._path.path import IsotonicPath, StepError

__all__ = ["IsotonicPath", "StepError"]
