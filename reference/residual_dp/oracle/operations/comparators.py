"""The paper's baselines and the offline optimum."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

from pydantic import Field, StrictStr

from residual_dp.core import comparators
from residual_dp.core.comparators import Allocator, Demand
from residual_dp.core.errors import demand
from residual_dp.core.grid import ONE
from residual_dp.core.offline import offline_cost, offline_satisfied
from residual_dp.formats.records import Record
from residual_dp.oracle.limits import MAX_KNAPSACK_STEPS, limit, limit_denominator
from residual_dp.oracle.operations.registry import Many, NonNegative, Positive, operation

Name = Literal["residual", "state-agnostic", "non-crediting", "partitioning", "reuse-only"]
ALLOCATOR_CLAUSES = {
    "residual": "CMP-1",
    "state-agnostic": "CMP-2",
    "non-crediting": "CMP-3",
    "partitioning": "CMP-4",
    "reuse-only": "CMP-5",
}


class Need(Record):
    query: StrictStr
    required: NonNegative


class Asked(Need):
    analyst: StrictStr = ""
    weight: Positive = Field(default_factory=lambda: ONE)


def allocator_named(name: Name, mu: Fraction, analysts: Sequence[str]) -> Allocator:
    match name:
        case "residual":
            return comparators.residual(mu)
        case "reuse-only":
            return comparators.reuse_only(mu)
        case "state-agnostic":
            return comparators.state_agnostic()
        case "non-crediting":
            return comparators.non_crediting()
        case "partitioning":
            demand(0 < len(analysts) == len(set(analysts)), "partitioning needs distinct analysts", "CMP-4")
            return comparators.partitioning(analysts)


@operation("CMP-1")
def run_allocator(
    allocator: Name,
    workload: Many[Asked],
    budget: NonNegative,
    mu: Positive,
    analysts: Many[StrictStr] | None = None,
) -> object:
    rule = allocator_named(allocator, mu, analysts or ())
    known = not rule.analysts or {each.analyst for each in workload} <= set(rule.analysts)
    demand(known, "every demand must come from one of the analysts", "CMP-4")
    limit_denominator(number for each in workload for number in (each.required, 1 / each.weight))
    return comparators.run(rule, [Demand(**vars(each)) for each in workload], budget)


@operation("CMP-7", cost="CMP-6")
def offline_optimum(workload: Many[Need], budget: NonNegative) -> object:
    demands = [Demand(each.query, each.required) for each in workload]
    limit(
        len(demands) * len(set(demands)) <= MAX_KNAPSACK_STEPS,
        f"demands times distinct demands may be at most {MAX_KNAPSACK_STEPS:,}",
    )
    limit_denominator(each.required for each in demands)
    return {"cost": offline_cost(demands), "satisfied": offline_satisfied(demands, budget)}
