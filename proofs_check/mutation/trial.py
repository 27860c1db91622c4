"""Tries checks against one mutant, in a forked process, so that no file and no other trial is touched."""

import cProfile
import os
import pickle
import resource
import signal
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import Literal, TypeVar

from proofs_check.checks import Check
from proofs_check.mutation.mutants import Mutant

MEMORY = 4 * 2**30
Fate = Literal["refuted", "unproved", "timed out", "survived"]
"""`unproved`: a proof no longer goes through, which fails the gate, but nothing found a counterexample."""
Result = TypeVar("Result")


@dataclass(frozen=True)
class Trial:
    fate: Fate
    check: str = ""
    report: str = ""


@dataclass(frozen=True)
class Baseline:
    """What a check costs on the real code, and which functions of `core` it reaches."""

    seconds: float
    reached: frozenset[str]


def in_fork(work: Callable[[], Result]) -> Result | None:
    """The result of the work, or None if it used up the processor time that it gave itself."""
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
            with open(writing, "wb") as pipe:
                pickle.dump(work(), pipe)
        except BaseException as error:
            sys.excepthook(type(error), error, error.__traceback__)
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        sent = pipe.read()
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGPROF:
        return None
    result: Result = pickle.loads(sent)
    return result


def baseline(check: Check) -> Baseline:
    """Run a check on the real code, where it must pass."""

    def work() -> tuple[Baseline, str]:
        start, profile = time.process_time(), cProfile.Profile(builtins=False, subcalls=False)
        verdict = profile.runcall(check.run)
        seen = [entry.code for entry in profile.getstats() if isinstance(entry.code, CodeType)]
        files = ((Path(code.co_filename), code.co_qualname.partition(".<locals>")[0]) for code in seen)
        reached = frozenset(f"{file.stem}.{name}" for file, name in files if file.parent.name == "core")
        return Baseline(time.process_time() - start, reached), verdict.report

    found, report = in_fork(work) or (None, "timed out")
    if found is None or report:
        raise SystemExit(f"The checks must pass before mutants are tried.\n{report}")
    return found


def attempt(mutant: Mutant, checks: Sequence[tuple[Check, float]]) -> Trial:
    """Run checks, each within its seconds of processor time, until one refutes the mutant."""

    def work() -> Trial:
        mutant.plant()
        trial = Trial("survived")
        for check, seconds in checks:
            signal.setitimer(signal.ITIMER_PROF, seconds)
            verdict = check.run()
            if verdict.outcome == "refuted":
                return Trial("refuted", check.name, verdict.report)
            if verdict.outcome == "inconclusive":
                trial = Trial("unproved", check.name, verdict.report)
        return trial

    return in_fork(work) or Trial("timed out")
