"""Arguments for any function, from its annotations, its parameter names and its preconditions."""

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from hypothesis import reject
from hypothesis import strategies as st

from proofs_check.inventory import Function, unmet
from residual_dp.core.comparators import Allocator, Demand
from residual_dp.core.grid import GRID, Support
from residual_dp.core.model import QueryModel
from residual_dp.core.policy import Policy, make_policy
from residual_dp.core.threshold import Threshold


def fractions(text: str) -> st.SearchStrategy[Fraction]:
    return st.sampled_from([Fraction(word) for word in text.split()])


PLAIN = fractions("1 0 2 1/2 3 1/4 3/2 3/4 7/10 3/10 5 1/3 10 1/10 1e-24 1e6")
SPREAD = st.builds(
    lambda digits, power: digits * Fraction(10) ** power, st.integers(1, 99), st.integers(-24, 4)
)
SCALES = fractions("1 1 1 1e-24 1e-12 1e-3 1e5")
KINDS = st.sampled_from(["plain", "plain", "plain", "scaled", "scaled", "spread", "tie", "tie"])
TIES = st.sampled_from(["same", "same", "sum", "difference", "step"])
BY_NAME = {
    "z": fractions("2 1 1/2 3 1.96 0 1/10 7"),
    "envelope_z": fractions("5 3 1 9 2"),
    "within": fractions("1/10 1/2 0 1/100 1/4 1/9 99/100"),
    "gamma": fractions("1/20 1/2 1/1000 1/5 1e-12"),
    "delta": fractions("1e-3 1e-6 1/2 1e-30 99/100"),
    "tail": fractions("1/40 1/2 1/4 1e-3 1e-30"),
    "alpha": fractions("1 2 1/2 3/2 16 1/100"),
    "exponent": fractions("1 2 1/2 3/2 16 1/100"),
    "epsilon": fractions("1 0 1/10 8 1e-9 1000"),
}
SIGNED = {"value", "low", "high", "truth", "noise", "error", "offset", "c", "offer", "cost"}
RETRIES = 40


@dataclasses.dataclass(frozen=True)
class Shares:
    """An arbitrary allocator. Each query gets its own share of what it requires, or of what is left."""

    shares: tuple[Fraction, ...]

    def __call__(self, asked: Demand, history: Support, available: Support) -> Support:
        return self.shares[sum(asked.query.encode()) % len(self.shares)] * min(asked.required, available)


SHARES = st.lists(fractions("1 0 1/2 999/1000"), min_size=1, max_size=3).map(tuple)
BY_TYPE: dict[Any, st.SearchStrategy[Any]] = {
    bool: st.booleans(),
    int: st.integers(2, 12),
    str: st.sampled_from("abc"),
    Allocator: st.builds(Allocator, st.builds(Shares, SHARES), st.booleans()),
    QueryModel: st.builds(QueryModel, fractions("1 3 100 1/2"), fractions("1 100 1/2"), st.booleans()),
    Threshold: st.builds(Threshold, BY_NAME["within"], fractions("3 25 1/10 7e-3 1000"), BY_NAME["gamma"]),
    Policy: st.builds(
        make_policy,
        fractions("1 100 1e-18 1e12 0.3"),
        diagnostics=st.just("paper"),
        estimation_share=fractions("1/10 0 1/3"),
    ),
}


@dataclasses.dataclass
class Maker:
    """Makes the values of one example. They share a scale and refer to each other, so ties are common."""

    draw: st.DrawFn
    scale: Fraction
    made: list[Fraction] = dataclasses.field(default_factory=list)

    def number(self) -> Fraction:
        kind = self.draw(KINDS)
        if kind == "tie" and self.made:
            first, second = (self.made[-1 - self.draw(st.integers(0, 5)) % len(self.made)] for _ in range(2))
            ties = {
                "same": first,
                "sum": first + second,
                "difference": abs(first - second),
                "step": first + GRID,
            }
            value = ties[self.draw(TIES)]
        else:
            value = self.draw(SPREAD) if kind == "spread" else self.draw(PLAIN)
            value *= self.scale if kind == "scaled" else 1
        self.made.append(value)
        return value

    def value(self, name: str, hint: Any) -> Any:
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            return self.draw(parts[1])
        if hint is Fraction and name in BY_NAME:
            return self.draw(BY_NAME[name])
        if hint is Fraction:
            return self.number() * (-1 if name in SIGNED and self.draw(BY_TYPE[bool]) else 1)
        if origin is Literal:
            return parts[self.draw(st.integers(0, len(parts) - 1))]
        if origin is tuple:
            return tuple(self.value(name, part) for part in parts)
        if origin is Sequence:
            return [self.value(name, parts[0]) for _ in range(self.draw(st.integers(0, 6)))]
        if type(None) in parts:
            return self.value(name, parts[0]) if self.draw(st.integers(0, 4)) else None
        if hint in BY_TYPE:
            return self.draw(BY_TYPE[hint])
        return hint(**{field: self.value(field, part) for field, part in parameters(hint).items()})


@cache
def parameters(function: Function) -> dict[str, Any]:
    """The type of each parameter, apart from callbacks, which keep their defaults."""
    hints = get_type_hints(function, include_extras=True)
    names = inspect.signature(function).parameters
    return {name: hints[name] for name in names if get_origin(hints[name]) is not Callable}


@st.composite
def arguments_for(draw: st.DrawFn, function: Function) -> dict[str, Any]:
    """Arguments that meet the preconditions, reached by redrawing one that a failed condition reads."""
    maker, hints = Maker(draw, draw(SCALES)), parameters(function)
    arguments = {name: maker.value(name, hint) for name, hint in hints.items()}
    for attempt in range(RETRIES):
        names = unmet(function, arguments)
        if not names:
            return arguments
        name = names[attempt % len(names)]
        arguments[name] = maker.value(name, hints[name])
    return reject()
