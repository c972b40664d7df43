"""The ensemble and its fit. Older pickles look for the class here."""

from girp._ensemble.model import IsotonicEnsemble

__all__ = ["IsotonicEnsemble"]
