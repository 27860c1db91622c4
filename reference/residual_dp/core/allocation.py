"""How much new support to buy: the residual rule, and the scarcity rule when the residual is too dear."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from icontract import ensure, require

from residual_dp.core.grid import ZERO, Support

Regime = Literal["reused", "feasible", "scarce"]


@dataclass(frozen=True)
class Allocation:
    new: Support
    regime: Regime


@require(lambda required, history: required >= 0 and history >= 0)
@ensure(lambda result: result >= 0, "refunds nothing")
@ensure(lambda required, history, result: history + result >= required, "meets the threshold")
@ensure(lambda required, history, result: result == 0 or history + result == required, "wastes nothing")
def residual_need(required: Support, history: Support) -> Support:
    """What is still missing of ρ^min once the history ρ^hist is credited. Spec: ALLOC-1."""
    return max(ZERO, required - history)


@require(lambda new: new >= 0)
@require(lambda weight, mu: weight > 0 and mu > 0)
@ensure(lambda new, mu, result: result >= mu * new, "always charges for spending")
@ensure(lambda gap, new, mu, result: (result == mu * new) == (new >= gap), "penalises only a shortfall")
def scarcity_objective(gap: Support, new: Support, weight: Fraction, mu: Fraction) -> Fraction:
    """The price of buying `new` towards a gap a: weighted squared shortfall plus spending. Spec: ALLOC-2."""
    return weight * max(ZERO, gap - new) ** 2 + mu * new


@require(lambda gap, available: gap > available >= 0)
@require(lambda weight, mu: weight > 0 and mu > 0)
@ensure(lambda available, result: 0 <= result <= available, "spends only what is available")
@ensure(
    lambda gap, weight, mu, result: result == 0 or 2 * weight * (gap - result) >= mu,
    "spending less would not help",
)
@ensure(
    lambda gap, available, weight, mu, result: result == available or 2 * weight * (gap - result) <= mu,
    "spending more would not help",
)
def scarce_allocation(gap: Support, available: Support, weight: Fraction, mu: Fraction) -> Support:
    """The minimiser of the scarcity objective, in closed form. Spec: ALLOC-3."""
    return min(max(gap - mu / (2 * weight), ZERO), available)


@require(lambda required, history, available: required >= 0 and history >= 0 and available >= 0)
@require(lambda weight, mu: weight > 0 and mu > 0)
@ensure(lambda available, result: 0 <= result.new <= available, "spends only what is available")
@ensure(
    lambda required, history, result: (result.regime == "reused") == (history >= required),
    "reuses exactly when the history is enough",
)
@ensure(
    lambda required, history, result: (result.regime == "scarce") == (history + result.new < required),
    "falls short exactly in scarcity",
)
@ensure(
    lambda required, history, available, result: result.regime != "scarce" or history + available < required,
    "meets every threshold that it can afford",
)
def allocate(
    required: Support, history: Support, available: Support, weight: Fraction, mu: Fraction
) -> Allocation:
    """The new support for one query, and the regime that decided it. Spec: ALLOC-4."""
    need = residual_need(required, history)
    if need > available:
        return Allocation(scarce_allocation(need, available, weight, mu), "scarce")
    return Allocation(need, "feasible" if need > 0 else "reused")
