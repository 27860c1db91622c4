"""Approximate reuse: borrowing the history of another query, whose true value is within a bias bound B."""

from dataclasses import dataclass
from fractions import Fraction

from icontract import ensure, require

from residual_dp.core.fusion import Release
from residual_dp.core.grid import Support
from residual_dp.core.model import variance


@dataclass(frozen=True)
class Loan:
    """The other query's fused answer, and the caller's bound on how far apart the true values are."""

    source: Release
    bias: Fraction


@require(lambda admitted, own: admitted >= 0 and own >= 0 and admitted + own > 0)
@ensure(
    lambda admitted, own, result: result * own == (1 - result) * admitted,
    "splits the weight as the supports are split",
)
def borrowed_share(admitted: Support, own: Support) -> Fraction:
    """The weight λ of the borrowed value, when h of its support is admitted. Spec: APPROX-1."""
    return admitted / (admitted + own)


@require(lambda sensitivity: sensitivity > 0)
@require(lambda source, admitted, own: 0 <= admitted <= source and source > 0 and own > 0)
@ensure(
    lambda sensitivity, admitted, own, result: 0 < result <= variance(sensitivity, admitted + own),
    "is at most the variance of exact fusion at the admitted support",
)
def blend_variance(sensitivity: Fraction, source: Support, admitted: Support, own: Support) -> Fraction:
    """The exact variance of a blend of a borrowed and an own answer. Spec: APPROX-1."""
    share = borrowed_share(admitted, own)
    return share**2 * variance(sensitivity, source) + (1 - share) ** 2 * variance(sensitivity, own)


@require(lambda sensitivity, bias: sensitivity > 0 and bias >= 0)
@require(lambda admitted, own: admitted >= 0 and own >= 0 and admitted + own > 0)
@ensure(
    lambda sensitivity, bias, admitted, own, result: (
        0 <= result - variance(sensitivity, admitted + own) <= bias * bias
    ),
    "adds at most the squared bias to the variance",
)
def mse_bound(sensitivity: Fraction, bias: Fraction, admitted: Support, own: Support) -> Fraction:
    """The paper's bound on the mean squared error of a blend. Spec: APPROX-2."""
    return (borrowed_share(admitted, own) * bias) ** 2 + variance(sensitivity, admitted + own)


@require(lambda sensitivity, bias, source: sensitivity > 0 and bias >= 0 and source > 0)
@ensure(
    lambda sensitivity, bias, source, result: (
        variance(sensitivity, result) == variance(sensitivity, source) + bias * bias
    ),
    "values the source as an unbiased release of the same mean squared error",
)
def best_admission(sensitivity: Fraction, bias: Fraction, source: Support) -> Support:
    """The h that gives a blend its least worst-case mean squared error. Spec: APPROX-3."""
    return source / (1 + 2 * source * (bias / sensitivity) ** 2)


@require(lambda noise: noise >= 0)
@require(lambda z, bias: z > 0 and bias >= 0)
@ensure(lambda bias, allowed, result: not result or bias <= allowed, "never passes a bias that is too large")
def source_suffices(noise: Fraction, z: Fraction, bias: Fraction, allowed: Fraction) -> bool:
    """The guard for reuse as it stands: B + zσ fits the allowed error, for noise σ². Spec: APPROX-4."""
    return bias <= allowed and z * z * noise <= (allowed - bias) ** 2


@require(lambda required, z: required > 0 and z > 0)
@ensure(lambda required, result: result > required, "a biased answer needs more than an exact one")
def blend_requirement(required: Support, z: Fraction) -> Support:
    """The admitted plus own support that keeps λB + zσ within the allowed error. Spec: APPROX-5."""
    return required * (1 + 1 / (z * z))
