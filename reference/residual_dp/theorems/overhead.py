"""What diagnostics cost against the offline optimum, and when reuse pays for them."""

from fractions import Fraction

from icontract import ensure, require

from residual_dp.core.budget import Budget, charge
from residual_dp.core.grid import Support


def expenditure(contract: Budget, answering: Support) -> Support:
    """What leaves the contract when the whole estimation account goes, and this much on answers."""
    return contract.total - charge(contract, Budget(contract.estimation, answering)).total


@require(lambda contract, offline: contract.estimation >= 0 and 0 < offline <= contract.answering, "feasible")
@ensure(lambda contract, offline, result: result == 1 + contract.estimation / offline, "only ρ_est is extra")
@ensure(
    lambda contract, offline, result: (
        offline < contract.answering or result == 1 / (1 - contract.estimation / contract.total)
    ),
    "is 1/(1 − ξ) when the answering account is used up",
)
def diagnostics_are_the_only_overhead(contract: Budget, offline: Support) -> Fraction:
    """All spending over the offline cost, which by 1-competitiveness is that of the answers.

    Spec: CLAIM-12.
    """
    return expenditure(contract, offline) / offline


@require(lambda contract, ours: contract.estimation >= 0 and 0 <= ours <= contract.answering)
@require(lambda baseline: baseline > 0)
@ensure(
    lambda contract, ours, baseline, result: (
        (result > 0) == (1 - ours / baseline > contract.estimation / baseline)
    ),
    "there is a net saving exactly when the share saved exceeds ξρ_tot over the baseline's cost",
)
def reuse_pays_for_diagnostics(contract: Budget, ours: Support, baseline: Support) -> Support:
    """The net saving, from what each allocator spent on answers. Spec: CLAIM-18."""
    return baseline - expenditure(contract, ours)
