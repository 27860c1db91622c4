"""The five checks of the paper's appendix, on generated workloads: the paper does not give its own."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from statistics import median

from residual_dp.core.comparators import Demand, residual, run, state_agnostic
from residual_dp.core.controller import Controller, answer
from residual_dp.core.fusion import Release
from residual_dp.core.grid import ZERO, Support
from residual_dp.core.model import support_for
from residual_dp.core.probed import Probed
from residual_dp.core.transcript import History
from residual_dp.simulation.allocators import as_printed
from residual_dp.simulation.comparison import true_demand
from residual_dp.simulation.workloads import generate, scalar
from residual_dp.theorems.separation import repeat_witness

AMPLE = Fraction(10**9)


@dataclass(frozen=True)
class Finding:
    """One check: what the paper reports, and a table of what was measured here."""

    name: str
    reported: str
    columns: tuple[str, ...]
    rows: list[tuple[float, ...]]
    violations: int = 0
    """Counterexamples to a proved statement. Checks that only describe a trend have none."""


def savings_bound(seed: int, releases: int) -> Finding:
    """Compares each allocation with the from-scratch one, in workloads of 100 arrivals."""
    generator = random.Random(seed)
    checked = credited = violations = 0
    while checked < releases:
        workload = [
            Demand(
                str(generator.randrange(40)),
                Fraction(generator.randint(1, 999), 10 ** generator.randint(3, 6)),
            )
            for _ in range(min(100, releases - checked))
        ]
        held: dict[str, Support] = defaultdict(Fraction)
        ours, theirs = (run(allocator, workload, AMPLE).new for allocator in (residual(), state_agnostic()))
        for asked, new, scratch in zip(workload, ours, theirs, strict=True):
            violations += new / scratch > max(ZERO, 1 - held[asked.query] / asked.required)
            credited += held[asked.query] > 0
            held[asked.query] += new
        checked += len(workload)
    columns = ("releases", "with history", "violations")
    return Finding(
        "Per-query savings bound", "no violation", columns, [(checked, credited, violations)], violations
    )


def exact_repeats(seed: int, runs: int) -> Finding:
    """Builds the witness for a random horizon, overlap and support, and checks its gap."""
    generator = random.Random(seed)
    violations = 0
    for _ in range(runs):
        horizon, required = generator.randint(2, 200), Fraction(generator.randint(1, 999), 1000)
        overlap = Fraction(generator.randint(0, 100), 100)
        first, *later = repeat_witness(horizon, overlap, required)
        generator.shuffle(later)
        workload = [first, *later]
        gap = run(state_agnostic(), workload, AMPLE).cost - run(residual(), workload, AMPLE).cost
        violations += gap != math.floor(overlap * (horizon - 1)) * required
    return Finding(
        "Exact-repeat construction",
        "every run as predicted",
        ("runs", "mismatches"),
        [(runs, violations)],
        violations,
    )


def scarcity_by_budget(seed: int, arrivals: int) -> Finding:
    """An arrival is cap-bound when it fell short after spending all that was available to it."""
    questions, rows = generate(seed, arrivals, 0.6, 30, 30_000), []
    for total in (Fraction(1, 100), Fraction(1, 10), Fraction(1), Fraction(10), Fraction(100)):
        generator, controller = random.Random(seed), Controller(as_printed(arrivals, total))
        scarce = bound = 0
        for question in questions:
            entry = controller.ask(question.arrival, question.measure(generator))
            unmet = controller.histories[question.arrival.cells[0]].unmet
            exhausted = unmet == controller.policy.cap_amount or entry.remaining.answering == 0
            scarce += not entry.answers[0].met
            bound += not entry.answers[0].met and entry.cost.answering > 0 and exhausted
        rows.append((float(total), 100 * scarce / arrivals, 100 * bound / arrivals))
    reported = "scarcity falls as the budget grows, and cap-bound cases are rare"
    return Finding("Scarcity against total budget", reported, ("total ρ", "scarce %", "cap-bound %"), [*rows])


def over_allocation(seed: int, probes: int) -> Finding:
    """The calibrated support over the one that the true count of 1,000 would require."""
    generator, question = random.Random(seed), scalar("q", 1000, Fraction(1, 10))
    model, measure = question.arrival.model, question.measure(generator)
    diagnostics, oracle = (
        Probed(model, question.arrival.threshold, as_printed=True),
        true_demand(question).required,
    )
    rows: list[tuple[float, ...]] = []
    for ratio in (1, 3, 10, 30, 100, 1000):
        support = support_for(model.sensitivity, question.truth["q"] / ratio)
        seen = (History(probe=Release(measure("q", support), support)) for _ in range(probes))
        rows.append((ratio, float(median(diagnostics.required(history) / oracle for history in seen))))
    reported = "near 1 at a high ratio, and large at the lowest"
    columns = ("count / probe's σ", "median over-allocation")
    return Finding("Over-allocation against signal-to-noise ratio", reported, columns, rows)


def qif_differentiation(seed: int, arrivals: int) -> Finding:
    """At each scarce arrival, asks what reuse-only would have allocated from the same state and probe."""
    policy = as_printed(arrivals, Fraction(1))
    unweighted = replace(policy, scarcity="reuse-only")
    rows: list[tuple[float, ...]] = []
    for overlap in (0.1, 0.5, 0.9):
        controller, scarce, more, less = Controller(policy), 0, 0, 0
        for number, question in enumerate(generate(seed, arrivals, overlap, 30, 30_000)):
            one, other = (question.measure(random.Random(f"{seed} {number}")) for _ in range(2))
            flat = answer(unweighted, controller.remaining, controller.histories, question.arrival, one).entry
            entry = controller.ask(question.arrival, other)
            scarce += not entry.answers[0].met
            more += entry.cost.answering > flat.cost.answering
            less += entry.cost.answering < flat.cost.answering
        rows.append((100 * overlap, scarce, more, less))
    reported = "clear at medium and high overlap, weak at low overlap"
    columns = ("overlap %", "scarce arrivals", "QIF gave more", "QIF gave less")
    return Finding("QIF differentiation", reported, columns, rows)


def reproduce(seed: int = 0, quick: bool = False) -> Iterator[Finding]:
    """Each check in turn. `quick` runs far fewer cases."""
    yield savings_bound(seed, 2000 if quick else 200_000)
    yield exact_repeats(seed, 5 if quick else 100)
    yield scarcity_by_budget(seed, 100 if quick else 2000)
    yield over_allocation(seed, 51 if quick else 1001)
    yield qif_differentiation(seed, 100 if quick else 2000)
