"""Reads CrossHair's verdict on each postcondition. Its exit code is 0 even when it has confirmed nothing."""

import inspect
import re
from typing import Any

from crosshair.core import analyze_function
from crosshair.statespace import MessageType

import proofs_check.symbolic.plugin  # noqa: F401
from proofs_check.failure import Inconclusive, counterexample, runnable
from proofs_check.inventory import Function, unmet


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
    """Report a counterexample only if, on real Fractions, it meets the preconditions and still fails."""
    found = re.search(r"when calling (.*?)(?: \(which returns .*)?$", message, re.MULTILINE)
    if not found:
        return
    code = runnable(found[1], function)
    names: dict[str, Any] = {}
    exec(code.removesuffix(found[1]), names)
    arguments = eval(found[1], names | {function.__name__: inspect.signature(function).bind}).arguments
    try:
        if not unmet(function, arguments):
            function(**arguments)
    except Exception as error:
        raise counterexample(error, code) from None
