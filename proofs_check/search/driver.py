"""Runs one search. It is seeded, keeps no database and has no deadline, so it always goes the same way."""

import zlib
from collections.abc import Callable
from typing import Any, TypeVar

from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis.errors import Unsatisfiable
from hypothesis.stateful import run_state_machine_as_test

from proofs_check.failure import Inconclusive, counterexample, runnable
from proofs_check.inventory import Function
from proofs_check.search.inputs import Shares, arguments_for

EXAMPLES = 50
EXAMPLES_BY_NAME = {"boundary": 12, "epsilon_for": 12, "rho_for": 8}
"""For functions that take tens of milliseconds a call."""
PHASES = [Phase.generate, Phase.shrink]

Subject = TypeVar("Subject", bound=Function)


def examples(number: int) -> Callable[[Subject], Subject]:
    """Set how many examples a check gets."""

    def register(check: Subject) -> Subject:
        EXAMPLES_BY_NAME[check.__name__] = number
        return check

    return register


def search(subject: Any) -> None:
    chosen = settings(
        max_examples=EXAMPLES_BY_NAME.get(subject.__name__, EXAMPLES),
        stateful_step_count=8,
        phases=PHASES,
        database=None,
        deadline=None,
        print_blob=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    seeded = seed(zlib.crc32(subject.__name__.encode()))
    if isinstance(subject, type):
        search_machine(seeded(subject), chosen)
    else:
        search_function(subject, seeded, chosen)


def search_function(function: Function, seeded: Any, chosen: settings) -> None:
    latest: dict[str, Any] = {}

    @given(arguments_for(function))
    def attempt(arguments: dict[str, Any]) -> None:
        latest.update(arguments)
        function(**arguments)

    try:
        seeded(chosen(attempt))()
    except Unsatisfiable:
        raise Inconclusive("no example met the preconditions") from None
    except Exception as error:
        listed = ", ".join(f"{name}={value!r}" for name, value in latest.items())
        raise counterexample(error, runnable(f"{function.__name__}({listed})", function, Shares)) from None


def search_machine(machine: Any, chosen: settings) -> None:
    try:
        run_state_machine_as_test(machine, settings=chosen)
    except Exception as error:
        steps = [note for note in getattr(error, "__notes__", ()) if note.startswith("state")]
        raise counterexample(error, runnable("\n".join(steps), machine)) from None
