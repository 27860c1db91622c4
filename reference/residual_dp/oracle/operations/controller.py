"""Settings, accounts, and a whole controller run on supplied noise."""

from collections.abc import Callable
from fractions import Fraction

from pydantic import StrictBool

from residual_dp.core import budget
from residual_dp.core.budget import Budget
from residual_dp.core.controller import Controller
from residual_dp.core.errors import BudgetError, InputError, demand
from residual_dp.core.grid import ZERO, Support
from residual_dp.core.model import QueryModel
from residual_dp.core.policy import Mode, Rule, make_policy
from residual_dp.formats.records import ArrivalRecord, BudgetRecord, Number, PolicyRecord, Record
from residual_dp.oracle.limits import MAX_ITEMS, MAX_MEASUREMENTS, MAX_THRESHOLDS, limit, limit_digits
from residual_dp.oracle.operations.registry import Many, NonNegative, operation


@operation("POLICY-2")
def policy(
    total: Number,
    cap: Number | None = None,
    diagnostics: Mode | None = None,
    estimation_share: Number | None = None,
    probe: Number | None = None,
    scarcity: Rule | None = None,
    conservation: Number | None = None,
    alpha: Number | None = None,
    beta: Number | None = None,
) -> object:
    return make_policy(**{name: value for name, value in locals().items() if value is not None})


class Amounts(Record):
    estimation: NonNegative
    answering: NonNegative


@operation("BUDGET-2")
def charge(remaining: Amounts, cost: BudgetRecord) -> object:
    try:
        return budget.charge(Budget(**vars(remaining)), cost.to_core())
    except BudgetError as error:
        raise InputError(str(error), "BUDGET-2") from None


@operation("BUDGET-3")
def available_support(account: NonNegative, cap: NonNegative, used: NonNegative) -> object:
    return {"available": budget.available_support(account, cap, used)}


@operation("BUDGET-4")
def parallel_cost(cells: Many[Amounts]) -> object:
    demand(len(cells) > 0, "an arrival has at least one cell", "BUDGET-4")
    return budget.parallel_cost([Budget(**vars(cell)) for cell in cells])


class Sample(Record):
    """The true value of one cell, and the standard normal draws for its measurements in this arrival."""

    truth: Number
    noise: Many[Number]

    def measurer(self, model: QueryModel) -> Callable[[Support], Fraction]:
        draws = iter(self.noise)
        return lambda support: self.truth + next(draws, ZERO) * model.deviation(support)


class Step(Record):
    load: StrictBool = False
    arrival: ArrivalRecord
    samples: Many[Sample]


def _check_steps(steps: list[Step]) -> None:
    cells = sum(len(step.samples) for step in steps)
    limit(cells <= MAX_ITEMS, f"a run may have at most {MAX_ITEMS:,} cells")
    thresholds = {(step.arrival.threshold.within, step.arrival.threshold.gamma) for step in steps}
    limit(len(thresholds) <= MAX_THRESHOLDS, f"a run may have {MAX_THRESHOLDS} pairs of within and gamma")
    for step in steps:
        arrival = step.arrival.to_core()
        demand(len(step.samples) == len(arrival.cells), "each cell needs one sample", "WIRE-7")
        limit_digits(arrival.model.sensitivity, *vars(arrival.threshold).values())
        limit_digits(arrival.approximation.bias if arrival.approximation else ZERO)
        for sample in step.samples:
            limit_digits(sample.truth, *sample.noise)


@operation("CTRL-6")
def run_controller(policy: PolicyRecord, steps: Many[Step]) -> object:
    """The controller itself, with the supplied noise as its measurement callback. Spec: WIRE-7."""
    controller = Controller(policy.to_core())
    limit_digits(policy.cap, policy.probe, policy.conservation, policy.alpha, policy.beta)
    _check_steps(steps)
    measurers: dict[str, Callable[[Support], Fraction]] = {}
    taken = 0

    def measure(cell: str, support: Support) -> Fraction:
        nonlocal taken
        taken += 1
        limit(taken <= MAX_MEASUREMENTS, f"a run may take at most {MAX_MEASUREMENTS:,} measurements")
        return measurers[cell](support)

    entries = []
    for step in steps:
        if step.load:
            controller.retire()
        arrival = step.arrival.to_core()
        for cell, sample in zip(arrival.cells, step.samples, strict=True):
            measurers[cell] = sample.measurer(arrival.model)
        entry = controller.ask(arrival, measure)
        entries.append(
            {
                "answers": entry.answers,
                "status": entry.status,
                "cost": entry.cost,
                "remaining": entry.remaining,
            }
        )
    return {"entries": entries}
