"""The allocators under comparison. Each is the one controller, with a different policy or memory."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from residual_dp.core.budget import Budget
from residual_dp.core.controller import Controller, Measure
from residual_dp.core.grid import GRID, ONE, Support
from residual_dp.core.policy import DEFAULT_ESTIMATION_SHARE, Mode, Policy, make_policy
from residual_dp.core.threshold import Threshold
from residual_dp.core.transcript import Entry
from residual_dp.simulation.workloads import Question

Serve = Callable[[Question, Measure], Entry]


def crediting(policy: Policy) -> Serve:
    controller = Controller(policy)
    return lambda question, measure: controller.ask(question.arrival, measure)


def forgetful(policy: Policy) -> Serve:
    """Prices every arrival from scratch."""
    controller = Controller(policy)

    def serve(question: Question, measure: Measure) -> Entry:
        controller.retire()
        return controller.ask(question.arrival, measure)

    return serve


def partitioned(policy: Policy, analysts: set[str]) -> Serve:
    """Gives each analyst an equal part of both accounts, under the same cap amount."""
    parts = len(analysts)
    part = make_policy(
        policy.total / parts,
        cap=min(ONE, policy.cap * parts),
        diagnostics=policy.diagnostics,
        estimation_share=policy.estimation / policy.total,
        probe=policy.probe,
        scarcity=policy.scarcity,
    )
    accounts = {analyst: forgetful(part) for analyst in analysts}
    return lambda question, measure: accounts[question.analyst](question, measure)


def is_as_tight(stored: Threshold, asked: Threshold) -> bool:
    return stored.within <= asked.within and stored.margin <= asked.margin and stored.gamma <= asked.gamma


def cached(policy: Policy) -> Serve:
    """Repeats a stored answer that was as accurate, or else pays in full: it never tops up."""
    fresh = forgetful(policy)
    stored: dict[tuple[str, ...], list[Entry]] = defaultdict(list)

    def serve(question: Question, measure: Measure) -> Entry:
        asked, entries = question.arrival.threshold, stored[question.arrival.cells]
        for entry in reversed(entries):
            met = all(answer.met for answer in entry.answers)
            if entry.arrival.threshold == asked or (met and is_as_tight(entry.arrival.threshold, asked)):
                return replace(entry, cost=Budget())
        entries.append(fresh(question, measure))
        return entries[-1]

    return serve


def allocators(
    questions: Sequence[Question], total: Support, cap: Fraction, probe: Support | None
) -> dict[str, Serve]:
    """Every allocator by name, each with a fresh contract.

    Those that probe keep back enough for one probe an arrival, up to half of the contract. By default that is
    a tenth of it, so they are told the workload's length.
    """
    share = DEFAULT_ESTIMATION_SHARE if probe is None else min(probe * len(questions) / total, ONE / 2)

    def probing(mode: Mode) -> Policy:
        size = min(share / len(questions), cap / 2) * total // GRID * GRID if probe is None else probe
        return make_policy(total, cap=cap, diagnostics=mode, estimation_share=share, probe=max(size, GRID))

    adaptive, printed = make_policy(total, cap=cap), probing("printed")
    declining = replace(printed, scarcity="refuse")
    return {
        "adaptive": crediting(adaptive),
        "answer cache": cached(adaptive),
        "paper": crediting(probing("paper")),
        "paper as printed": crediting(printed),
        "reuse-only": crediting(replace(printed, scarcity="reuse-only")),
        # With next to no conservation, the scarcity rule spends all that is available.
        "state-agnostic": forgetful(replace(printed, scarcity="reuse-only", conservation=GRID**2)),
        "non-crediting": forgetful(declining),
        "budget-partitioning": partitioned(declining, {question.analyst for question in questions}),
    }
