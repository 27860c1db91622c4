"""z3, limited by a count of its own steps instead of a clock, so that load cannot change a verdict."""

from contextlib import suppress
from typing import Any

import z3
from crosshair import smt
from crosshair.util import UnknownSatisfiability

QUICK_STEPS = 20_000
FALLBACKS = (("qfnra-nlsat", 2_000_000), ("smt", 2_000_000))
"""Tactics, with their steps, for a goal that CrossHair's own does not settle quickly."""


class CountingSolver(smt.Solver):
    found: Any = None

    def is_sat(self, *assumptions: Any) -> bool:
        self.found = None
        self.set_rlimit(QUICK_STEPS)
        with suppress(UnknownSatisfiability):
            return super().is_sat(*assumptions)
        goal = z3.And(*self.assertions(), *assumptions)
        for tactic, steps in FALLBACKS:
            context = z3.Context()  # so that a hard goal's fate does not depend on earlier goals
            attempt = z3.Tactic(tactic, context).solver()
            attempt.set("rlimit", steps)
            attempt.add(goal.translate(context))
            answer = attempt.check()
            if answer == z3.sat:
                self.found = attempt.model().translate(goal.ctx)
            if answer != z3.unknown:
                return bool(answer == z3.sat)
        raise UnknownSatisfiability

    def model(self) -> Any:
        return super().model() if self.found is None else self.found
