"""The contracts of rounding, which runs too often to carry them itself."""

from fractions import Fraction

from icontract import ensure

from residual_dp.core.grid import GRID, on_grid, round_down, round_up


@ensure(lambda value, result: result <= value < result + GRID, "is less than a step below")
@ensure(lambda result: (result / GRID) // 1 == result / GRID, "is a whole number of steps")
def rounding_down_is_tight(value: Fraction) -> Fraction:
    """Spec: NUM-1."""
    return round_down(value)


@ensure(lambda value, result: result - GRID < value <= result, "is less than a step above")
@ensure(lambda result: (result / GRID) // 1 == result / GRID, "is a whole number of steps")
def rounding_up_is_tight(value: Fraction) -> Fraction:
    """Spec: NUM-1."""
    return round_up(value)


@ensure(lambda value, result: result == (round_down(value) == round_up(value)), "where the roundings agree")
def grid_points_are_left_alone(value: Fraction) -> bool:
    """Spec: NUM-1."""
    return on_grid(value)
