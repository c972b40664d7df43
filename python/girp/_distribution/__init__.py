"""Distributions and their fits. Older pickles look for the class here."""

from girp._distribution.model import IsotonicDistribution

__all__ = ["IsotonicDistribution"]
