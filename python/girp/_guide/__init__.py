"""The guide: a smooth monotone model that fills the room that the training points leave to a prediction."""

from girp._guide.fitting import fit_guide
from girp._guide.model import BLENDS, Curve, Guide, Pair

__all__ = ["BLENDS", "Curve", "Guide", "Pair", "fit_guide"]
