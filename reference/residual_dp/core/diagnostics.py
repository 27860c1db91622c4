"""What the controller asks of its diagnostics phase. `probed` and `adaptive` each supply one."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from icontract import ensure, require

from residual_dp.core.grid import Support, round_down, round_up
from residual_dp.core.transcript import Estimate, History


@dataclass(frozen=True)
class Diagnosis:
    """What QIF may read: a lower bound m^LB, and the deviation of the noise that it was seen through."""

    size: Fraction
    deviation: Fraction


class Diagnostics(Protocol):
    """The rules for one cell of one arrival. They read public history and never measure."""

    def wants_probe(self, history: History) -> bool:
        """Whether to spend estimation budget first."""

    def meets(self, history: History) -> bool:
        """Whether the cell's own history meets the threshold."""

    def borrowed(self, history: History) -> Estimate | None:
        """An approximate answer that meets the threshold, if there is one."""

    def target(self, history: History, ceiling: Support) -> Support:
        """The support to reach next, for a threshold not yet met. Above the ceiling, it means scarcity."""

    def diagnose(self, history: History) -> Diagnosis:
        """The difficulty of a query with a relative threshold."""

    def estimate(self, history: History) -> Estimate | None:
        """The cell's own answer with its interval, if it was ever measured."""

    def margin_at(self, support: Support) -> Fraction:
        """The tightest absolute threshold that this support meets."""


@require(lambda value, low, high: low <= value <= high)
@ensure(lambda low, high, result: result.low <= low and high <= result.high, "never narrows the interval")
@ensure(lambda result: result.low <= result.value <= result.high, "keeps the value inside")
def publish(value: Fraction, low: Fraction, high: Fraction, approximate: bool = False) -> Estimate:
    """An estimate as it is shown: on the grid, with the interval rounded outwards. Spec: CTRL-5."""
    return Estimate(round_down(value), round_down(low), round_up(high), approximate)
