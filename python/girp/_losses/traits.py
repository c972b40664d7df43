"""What the package needs to know of a loss, apart from its formulas."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

EventUnit: TypeAlias = Literal["trials", "exposure"]


@dataclass(frozen=True)
class Traits:
    """The defaults are those of a plain built-in loss."""

    # Whether the formulas are the caller's, and so cannot be trusted.
    runs_user_code: bool = False
    # Whether it is convex only in a rising function of the fit. That serves as well, but cannot be checked.
    is_convex_on_another_scale: bool = False
    # Whether users pick it so that gross outliers do not move the fit.
    resists_outliers: bool = False
    # Whether a group's best fit is its weighted mean.
    fits_means: bool = False
    # Whether it has a natural link, on whose scale an offset can be added.
    has_link: bool = True
    # Whether it is a likelihood, which is infinite at the finite ends of its domain.
    is_likelihood: bool = False
    # For a likelihood of counted events, what the weight of a share or a rate measures.
    event_unit: EventUnit | None = None
