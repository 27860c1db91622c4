"""Reads CrossHair's verdict on each postcondition. Its exit code is 0 even when it has confirmed nothing."""

import re

from crosshair.core import analyze_function
from crosshair.statespace import MessageType

import proofs_check.symbolic.plugin  # noqa: F401
from proofs_check.failure import Inconclusive, counterexample, runnable
from proofs_check.inventory import Function


def confirm(function: Function) -> None:
    """Demand "Confirmed over all paths" for every postcondition.

    That also rules out a vacuous claim: CrossHair says so only if some path got past the preconditions.
    """
    checkables = analyze_function(function)
    if len(checkables) != len(vars(function)["__postconditions__"]):
        raise Inconclusive("CrossHair does not see every postcondition")
    for checkable in checkables:
        messages = list(checkable.analyze())
        if [message.state for message in messages] != [MessageType.CONFIRMED]:
            said = "\n".join(message.message for message in messages) or "nothing"
            replay(function, said)
            raise Inconclusive(f"CrossHair did not confirm it, and said: {said}")


def replay(function: Function, message: str) -> None:
    """Report a counterexample only if it also fails on real Fractions."""
    found = re.search(r"when calling (.*?)(?: \(which returns .*)?$", message, re.MULTILINE)
    if found:
        code = runnable(found[1], function)
        try:
            exec(code, {})
        except Exception as error:
            raise counterexample(error, code) from None
