"""An operation is a function whose annotated parameters say how its arguments are read and checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from inspect import Parameter, signature
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Field, ValidationError, create_model

from residual_dp.core.errors import InputError, demand
from residual_dp.formats.numbers import NumberLimitError
from residual_dp.formats.records import Number, Record, explain
from residual_dp.oracle.limits import MAX_ITEMS, LimitError

Function = TypeVar("Function", bound=Callable[..., object])
Item = TypeVar("Item")


class MalformedError(InputError):
    """A request does not have the shape that its operation takes."""


class _OutOfRange(ValueError):
    pass


def ranged(holds: Callable[[Fraction], bool], wording: str) -> AfterValidator:
    """A precondition on one argument."""

    def check(value: Fraction) -> Fraction:
        if not holds(value):
            raise _OutOfRange(f"must be {wording}")
        return value

    return AfterValidator(check)


NonNegative = Annotated[Number, ranged(lambda value: value.numerator >= 0, "at least 0")]
Positive = Annotated[Number, ranged(lambda value: value.numerator > 0, "above 0")]
Chance = Annotated[Number, ranged(lambda chance: 0 < chance < 1, "above 0 and below 1")]
Many = Annotated[list[Item], Field(max_length=MAX_ITEMS, fail_fast=True)]


class Measured(Record):
    """A release, whose support must be above 0."""

    value: Number
    support: Positive


@dataclass(frozen=True)
class Operation:
    function: Callable[..., object]
    clause: str
    member_clauses: Mapping[str, str]
    """The members of the result that another clause defines."""

    @cached_property
    def arguments(self) -> type[Record]:
        fields: dict[str, Any] = {
            name: (each.annotation, ... if each.default is Parameter.empty else each.default)
            for name, each in signature(self.function).parameters.items()
        }
        return create_model(f"{self.function.__name__}_args", __base__=Record, **fields)

    def read(self, args: object) -> dict[str, Any]:
        """The arguments as exact values. Spec: WIRE-4."""
        try:
            return vars(self.arguments.model_validate(args))
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get("error")
            demand(not isinstance(cause, _OutOfRange), explain(error), self.clause)
            if isinstance(cause, NumberLimitError) or first["type"] == "too_long":
                raise LimitError(explain(error), "WIRE-5") from None
            raise MalformedError(explain(error), "WIRE-2" if cause else "WIRE-6") from None


OPERATIONS: dict[str, Operation] = {}


def operation(clause: str, **member_clauses: str) -> Callable[[Function], Function]:
    """Serve a function under its own name. Spec: WIRE-6."""

    def register(function: Function) -> Function:
        OPERATIONS[function.__name__] = Operation(function, clause, member_clauses)
        return function

    return register
