"""Known values, through the public functions of core."""

import subprocess
import sys
from fractions import Fraction as F

import pytest

from residual_dp.core.allocation import Allocation, allocate
from residual_dp.core.budget import Budget, charge
from residual_dp.core.comparators import Demand, non_crediting, residual, run
from residual_dp.core.conversion import epsilon_for, rho_for
from residual_dp.core.errors import BudgetError, InputError
from residual_dp.core.offline import offline_cost


def test_the_papers_example_spends_three_tenths():
    workload = [Demand("q", F("0.7")), Demand("q", F(1))]
    assert allocate(F(1), F("0.7"), F(5), F(1), F(1)) == Allocation(F(3, 10), "feasible")
    assert run(residual(), workload, F(5)).new == (F(7, 10), F(3, 10))
    assert (offline_cost(workload), run(non_crediting(), workload, F(5)).cost) == (1, F("1.7"))


def test_three_tenths_fit_exactly():
    left, tenth = Budget(answering=F("0.3")), Budget(answering=F("0.1"))
    left = charge(charge(charge(left, tenth), tenth), tenth)
    assert left.total == 0
    with pytest.raises(BudgetError):
        charge(left, Budget(answering=F(1, 10**30)))


def test_the_budget_limit_outlives_the_contracts():
    program = "from residual_dp.core.budget import *; charge(Budget(), Budget(0, 1))"
    result = subprocess.run([sys.executable, "-O", "-c", program], capture_output=True, text=True)
    assert "BudgetError" in result.stderr


def test_epsilon_matches_opendps_test_value():
    assert round(epsilon_for(F(1, 32), F("1e-3")), 11) == F("0.68800245549")
    assert float(rho_for(F("0.68800245549"), F("1e-3"))) == pytest.approx(1 / 32, rel=1e-10)


def test_epsilon_is_never_negative():
    assert epsilon_for(F("1e-12"), F("0.5")) == epsilon_for(F(0), F(0)) == 0


def test_delta_zero_is_explained():
    with pytest.raises(InputError, match="no finite epsilon"):
        epsilon_for(F(1), F(0))
