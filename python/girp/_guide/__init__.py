"""The guide: a smooth monotone model that fills the room that the training points leave to a prediction."""

from girp._guide.fitting import fit_guide
from girp._guide.model import Curve, Guide

__all__ = ["Curve", "Guide", "fit_guide"]
