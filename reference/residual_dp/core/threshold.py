"""The accuracy that an arrival asks for."""

from dataclasses import dataclass
from fractions import Fraction

from icontract import ensure

from residual_dp.core.errors import demand
from residual_dp.core.grid import ZERO
from residual_dp.core.model import QueryModel

DEFAULT_WITHIN = Fraction(1, 10)
DEFAULT_CONFIDENCE = Fraction(95, 100)
LEAST_GAMMA = Fraction(1, 10**12)


@dataclass(frozen=True)
class Threshold:
    """An error of at most max(within × |true value|, margin), except with chance γ. Spec: THRESH-1."""

    within: Fraction
    """The paper's U, or 0 for a purely absolute threshold."""
    margin: Fraction
    """The error that is always acceptable: U × m_min."""
    gamma: Fraction

    def __post_init__(self) -> None:
        demand(0 <= self.within < 1, "within must be above 0% and below 100%, as in 10% or 0.1", "THRESH-1")
        demand(self.margin > 0, "the margin must be above 0", "THRESH-1")
        demand(
            LEAST_GAMMA <= self.gamma <= Fraction(1, 2),
            "the confidence must be from 50% to 99.9999999999%, as in 95% or 0.95",
            "THRESH-1",
        )

    @property
    def floor(self) -> Fraction:
        """The paper's m_min. Only a relative threshold has one."""
        return self.margin / self.within


def make_threshold(
    model: QueryModel,
    within: Fraction | None = None,
    margin: Fraction | None = None,
    confidence: Fraction | None = None,
) -> Threshold:
    """The threshold for what a caller asked, with defaults for what was left out. Spec: THRESH-2."""
    demand(within != 0, "within must be above 0%; for an absolute threshold give only a margin", "THRESH-2")
    if within is None:
        within = DEFAULT_WITHIN if margin is None else ZERO
    gamma = 1 - (DEFAULT_CONFIDENCE if confidence is None else confidence)
    return Threshold(within, within * model.floor if margin is None else margin, gamma)


@ensure(lambda threshold, result: result >= threshold.margin, "allows the margin")
@ensure(lambda threshold, size, result: result >= threshold.within * size, "allows the relative error")
@ensure(
    lambda threshold, size, result: result == threshold.margin or result == threshold.within * size,
    "allows no more than one of them",
)
def tolerance(threshold: Threshold, size: Fraction) -> Fraction:
    """The largest error that is not a miss, for a true value of the given size. Spec: THRESH-3."""
    return max(threshold.within * size, threshold.margin)
