"""Older pickles look for these classes here."""

from girp._path.served import IsotonicModel, NoThresholdsError

__all__ = ["IsotonicModel", "NoThresholdsError"]
