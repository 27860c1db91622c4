"""What crediting history saves over allocators that price every query from scratch.

The saving is a sum over arrivals that starts at 0, so each statement about one arrival is also the step of an
induction over a workload of any length. Throughout, the baseline can afford the threshold.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Literal

from icontract import ensure, require

from residual_dp.core.comparators import (
    Allocator,
    Demand,
    Run,
    non_crediting,
    partitioning,
    residual,
    run,
    state_agnostic,
)
from residual_dp.core.grid import ZERO, Support

Baseline = Literal["state-agnostic", "non-crediting", "partitioning"]
BASELINES: dict[Baseline, Callable[[], Allocator]] = {
    "state-agnostic": state_agnostic,
    "non-crediting": non_crediting,
    "partitioning": lambda: partitioning(["first", "second"]),
}


@require(lambda required, available, baseline_left: 0 <= required <= min(available, baseline_left))
@ensure(
    lambda required, repeat, result: result == (required if repeat else 0),
    "a repeat saves exactly its requirement, and a new query nothing",
)
def witness_saves_one_requirement_per_repeat(
    baseline: Baseline, required: Support, repeat: bool, available: Support, baseline_left: Support
) -> Support:
    """One arrival of the exact-repeat workload. A repeat finds its requirement already held.

    Spec: CLAIM-7.
    """
    asked = Demand("q", required)
    ours = residual().decide(asked, required if repeat else ZERO, available)
    return BASELINES[baseline]().decide(asked, ZERO, baseline_left) - ours


def repeat_witness(length: int, overlap: Fraction, required: Support) -> list[Demand]:
    """One query, ⌊α(K − 1)⌋ repeats of it by another analyst, and then distinct queries. Spec: CLAIM-7."""
    repeats = overlap * (length - 1)
    return [
        Demand("q", required, "second") if 0 < t <= repeats else Demand(f"q{t or ''}", required, "first")
        for t in range(length)
    ]


@require(lambda overlap, required: 0 <= overlap <= 1 and required >= 0)
@require(lambda length, required, budget: budget >= 2 * length * required, "either analyst can pay for all")
@ensure(
    lambda length, overlap, required, result: (
        result == sum(required for t in range(1, length) if t <= overlap * (length - 1))
    ),
    "the gap is exactly ⌊α(K − 1)⌋ requirements",
)
def witness_gap_is_exact(
    baseline: Baseline, length: Literal[1, 4], overlap: Fraction, required: Support, budget: Support
) -> Support:
    """The same claim on whole runs. Bound: K is 1 or 4. Spec: CLAIM-7, CMP-1."""
    workload = repeat_witness(length, overlap, required)
    return run(BASELINES[baseline](), workload, budget).cost - run(residual(), workload, budget).cost


@require(lambda history, available: history >= 0 and available >= 0)
@require(lambda weight, mu: weight > 0 and mu > 0)
@require(lambda required, baseline_left: 0 <= required <= baseline_left, "the baseline can pay")
@ensure(lambda result: result >= 0, "no arrival gives any of the saving back")
@ensure(
    lambda required, history, result: history < required or result == required,
    "a fully supported repeat saves its whole requirement",
)
def supported_repeat_saves_its_requirement(
    required: Support,
    history: Support,
    available: Support,
    baseline_left: Support,
    weight: Fraction,
    mu: Fraction,
) -> Support:
    """What one arrival adds to the saving over the accuracy-aware baseline. Spec: CLAIM-8."""
    asked = Demand("q", required, weight=weight)
    return non_crediting().decide(asked, ZERO, baseline_left) - residual(mu).decide(asked, history, available)


@require(lambda required, history, available: 0 <= required <= history and available >= 0)
@require(lambda required, part_left: required <= part_left, "the second analyst can pay")
@ensure(lambda required, result: result == (0, required), "crediting pays nothing, partitioning pays in full")
def second_analyst_pays_only_under_partitioning(
    required: Support, history: Support, available: Support, part_left: Support
) -> tuple[Support, Support]:
    """The later arrival, whatever came between: support never falls, so `history` is at least ρ₁.

    Spec: CLAIM-9.
    """
    asked, divided = Demand("q", required, "second"), partitioning(["first", "second"])
    return residual().decide(asked, history, available), divided.decide(asked, ZERO, part_left)


@require(lambda first, second, budget: 0 <= second <= first <= budget / 2)
@ensure(lambda first, result: result[0].new == (first, 0), "the residual allocator pays once")
@ensure(lambda first, second, result: result[1].new == (first, second), "partitioning pays twice")
def history_crosses_analysts(first: Support, second: Support, budget: Support) -> tuple[Run, Run]:
    """The same claim on whole runs. Bound: 2 arrivals from 2 analysts. Spec: CLAIM-9, CMP-4."""
    workload = [Demand("q", first, "first"), Demand("q", second, "second")]
    return run(residual(), workload, budget), run(partitioning(["first", "second"]), workload, budget)


@require(lambda history, available: history >= 0 and available >= 0)
@require(lambda weight, mu: weight > 0 and mu > 0)
@require(lambda required, baseline_left: 0 <= required <= baseline_left, "the baseline can pay")
@ensure(lambda result: result[0] <= result[1], "never spends more")
@ensure(
    lambda required, history, result: required == 0 or history == 0 or result[0] < result[1],
    "spends strictly less when there is a requirement and a history",
)
@ensure(
    lambda required, history, result: (
        required == 0 or result[0] / result[1] <= max(0, 1 - history / required)
    ),
    "spends at most the uncredited share",
)
def residual_never_spends_more(
    required: Support,
    history: Support,
    available: Support,
    baseline_left: Support,
    weight: Fraction,
    mu: Fraction,
) -> tuple[Support, Support]:
    """In every regime of the residual allocator, scarcity included. Spec: CLAIM-10."""
    asked = Demand("q", required, weight=weight)
    return residual(mu).decide(asked, history, available), state_agnostic().decide(asked, ZERO, baseline_left)
