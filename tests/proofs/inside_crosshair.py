"""Tests of the model of Fraction and of the gate.

The plugin changes the process that loads it, so `test_crosshair.py` runs these in one of their own.
"""

# crosshair: analysis_kind=icontract max_uninteresting_iterations=0 max_iterations=10

import math
import operator
from fractions import Fraction
from itertools import product

import pytest
from crosshair.core import proxy_for_type
from crosshair.core_and_libs import standalone_statespace
from crosshair.tracers import NoTracing
from crosshair.util import CrosshairUnsupported
from icontract import ensure, require

import proofs_check.symbolic.plugin  # noqa: F401
from proofs_check.failure import Failure, Inconclusive
from proofs_check.symbolic.rational import term
from proofs_check.symbolic.verdict import confirm

VALUES = [Fraction(text) for text in ("0", "-3", "1/3", "-7/2", "1e-30")]
BINARY = "add sub mul truediv floordiv lt le gt ge eq ne".split()  # noqa: SIM905


def pinned(space, value):
    """A symbolic number that can only have this value."""
    with NoTracing():
        symbol = proxy_for_type(type(value), f"x{space.uniq()}")
        space.add(term(symbol) == term(value))
        return symbol


def agrees(space, found, expected, only=True):
    if isinstance(expected, bool):
        return bool(found) == expected
    with NoTracing():
        same = term(found) == term(expected)
        return space.is_possible(same) and not (only and space.is_possible(term(found) != term(expected)))


@pytest.mark.parametrize("name", BINARY)
def test_operator_agrees_with_fraction(name):
    """In every mixture of symbolic and concrete. `//` may allow more values, but must allow the true one."""
    operation = getattr(operator, name)
    for left, right in product(VALUES, VALUES):
        with standalone_statespace as space:
            x, y = pinned(space, left), pinned(space, right)
            mixtures = [(x, y), (x, right), (left, y)]
            if left.denominator == 1:
                mixtures += [(int(left), y), (pinned(space, int(left)), y)]
            for pair in mixtures:
                if right == 0 and name.endswith("div"):
                    with pytest.raises(ZeroDivisionError):
                        operation(*pair)
                else:
                    assert agrees(space, operation(*pair), operation(left, right), only=name != "floordiv")


@pytest.mark.parametrize(
    "operation", [operator.neg, abs, bool, lambda x: x**1, lambda x: x**3, lambda x: max(x, 0)]
)
def test_function_agrees_with_fraction(operation):
    for value in VALUES:
        with standalone_statespace as space:
            assert agrees(space, operation(pinned(space, value)), operation(value))


@pytest.mark.parametrize(
    "operation",
    [hash, float, int, round, math.floor, Fraction, lambda x: x % 2, lambda x: x**-1, lambda x: x + 0.5],
)
def test_anything_else_abandons_the_path(operation):
    with standalone_statespace as space, pytest.raises(CrosshairUnsupported):
        operation(pinned(space, VALUES[2]))


@ensure(lambda result: result)
def false_at_one_point(x: Fraction) -> bool:
    return 3 * x != 1 + Fraction(1, 10**40)


@ensure(lambda result: result > 0)
def broken_callee(x: Fraction) -> Fraction:
    return x


@ensure(lambda result: result > 0)
def leans_on_a_broken_callee(x: Fraction) -> Fraction:
    return broken_callee(x)


@require(lambda x: x > 0)
def choosy(x: Fraction) -> Fraction:
    return x


@ensure(lambda x, result: result == x)
def ignores_a_precondition(x: Fraction) -> Fraction:
    return choosy(x)


@require(lambda x: x < 0 < x)
@ensure(lambda result: result)
def vacuous(x: Fraction) -> bool:
    return False


@ensure(lambda result: result > 0)
def unmodelled_on_one_branch(x: Fraction) -> int:
    return x.denominator if x > 0 else 1


@ensure(lambda result: result)
def false_only_for_an_irrational(x: Fraction) -> bool:
    return x * x != 2


@ensure(lambda result: result < 1)
def too_many_paths(x: Fraction) -> Fraction:
    while x >= 1:
        x -= 1
    return x


@pytest.mark.parametrize("claim", [false_at_one_point, leans_on_a_broken_callee, ignores_a_precondition])
def test_a_false_claim_is_refuted_on_real_fractions(claim):
    with pytest.raises(Failure, match=rf"(?s)ViolationError.*Paste.*{claim.__name__}\(Fraction"):
        confirm(claim)


@pytest.mark.parametrize(
    "claim", [vacuous, unmodelled_on_one_branch, false_only_for_an_irrational, too_many_paths]
)
def test_anything_short_of_confirmation_fails_the_gate(claim):
    with pytest.raises(Inconclusive):
        confirm(claim)
