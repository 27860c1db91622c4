"""The full run: `python -m proofs_check.mutation [part of a mutant's name ...]`."""

import argparse
import sys
import tomllib
from collections import Counter, defaultdict
from importlib import import_module
from pathlib import Path

from hypothesis import Phase

from proofs_check.checks import Check, all_checks
from proofs_check.mutation.mutants import all_mutants
from proofs_check.mutation.trial import Baseline, attempt, baseline
from proofs_check.search import driver
from residual_dp.theorems.rounding import rounding_down_is_tight

PROOF_SECONDS = 120


def equivalents() -> dict[str, str]:
    """The mutants that change no result, each with the reason."""
    return tomllib.loads(Path(__file__).with_name("equivalent.toml").read_text("utf-8"))


def plan(function: str, costs: dict[Check, Baseline], kills: Counter[str]) -> list[tuple[Check, float]]:
    """The checks that reach a function: past killers first, then the narrowest. CrossHair comes last."""
    quick = [check for check, cost in costs.items() if function in cost.reached]
    quick.sort(key=lambda check: (-kills[check.name], len(costs[check].reached) * costs[check].seconds))
    subjects = {check.subject for check in quick}
    proofs = [
        check
        for check in all_checks()
        if check.method == "crosshair" and (check.subject in subjects or check.name.endswith(f".{function}"))
    ]
    return [(check, 5 + 4 * costs[check].seconds) for check in quick] + [
        (each, PROOF_SECONDS) for each in proofs
    ]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m proofs_check.mutation", description="Mutate the core.")
    parser.add_argument("wanted", nargs="*", help="part of a mutant's name, such as `allocation.`")
    wanted = parser.parse_args().wanted or [""]
    mutants = [mutant for mutant in all_mutants() if any(word in str(mutant) for word in wanted)]
    if not mutants:
        parser.error("no mutant has that name")
    driver.PHASES.remove(Phase.shrink)
    import_module("proofs_check.symbolic.verdict")  # once, rather than in every fork
    driver.search(rounding_down_is_tight)  # likewise for Hypothesis's start-up
    costs = {check: baseline(check) for check in all_checks() if check.method != "crosshair"}
    excused, fates = equivalents(), Counter[str]()
    kills: dict[str, Counter[str]] = defaultdict(Counter)
    for mutant in mutants:
        checks = plan(mutant.function, costs, kills[mutant.function])
        if str(mutant) in excused:
            checks = [(check, seconds) for check, seconds in checks if check.method != "crosshair"]
        trial = attempt(mutant, checks)
        kills[mutant.function][trial.check] += 1
        fate: str = trial.fate
        if str(mutant) in excused:
            fate = "wrongly excused" if trial.fate == "refuted" else "equivalent"
        fates[fate] += 1
        print(f"{fate:10} {mutant}  {trial.check}", flush=True)
    print(f"{len(mutants)} mutants: " + ", ".join(f"{number} {fate}" for fate, number in fates.most_common()))
    return 1 if fates["survived"] or fates["wrongly excused"] else 0


if __name__ == "__main__":
    sys.exit(main())
