"""The decimal grid that keeps exact arithmetic small: every ledger amount is a multiple of 10^-30.

Rounding runs several times for each measurement, so its contracts stand in `theorems`, off the hot path.
"""

from fractions import Fraction

Support = Fraction
"""An amount of zCDP budget, the paper's ρ. It is both what a measurement costs and how precise it is."""

ZERO = Fraction(0)
ONE = Fraction(1)
GRID = Fraction(1, 10**30)


def on_grid(value: Fraction) -> bool:
    """Whether the value is a whole number of grid steps. Spec: NUM-1."""
    return value // GRID * GRID == value


def round_down(value: Fraction) -> Fraction:
    """The last grid point that is not above the value. Spec: NUM-1."""
    return value // GRID * GRID


def round_up(value: Fraction) -> Fraction:
    """The first grid point that is not below the value. Spec: NUM-1."""
    return -(-value // GRID) * GRID
