"""The confidence of both modes, by simulation. Each bound has a false-alarm rate below 1e-9 (Hoeffding)."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from residual_dp.core import adaptive
from residual_dp.core.boundary import boundary
from residual_dp.core.controller import Controller
from residual_dp.core.policy import make_policy
from residual_dp.core.threshold import make_threshold
from residual_dp.core.transcript import Arrival
from residual_dp.simulation import KnownQuestion
from tests.benchmarks.misses import MODEL, controller_failures, worst_schedule_misses

PATHS = 100_000


def most_by_chance(trials, gamma):
    return trials * gamma + math.sqrt(trials * math.log(1e9) / 2)


def threshold_of(within, gamma):
    return make_threshold(MODEL, Fraction(within), None, 1 - Fraction(gamma))


@pytest.mark.parametrize(
    ("truth", "within", "gamma"), [(0, "0.1", "0.05"), (1, "0.5", "0.2"), (-(10**9), "0.01", "0.05")]
)
def test_no_schedule_misses_more_than_gamma(truth, within, gamma):
    """Spec: ADAPT-2, ADAPT-3, THRESH-3."""
    misses = worst_schedule_misses(truth, threshold_of(within, gamma), PATHS, seed=1)
    assert misses <= most_by_chance(PATHS, float(gamma))


def test_the_simulation_catches_the_usual_quantile(monkeypatch):
    usual = Fraction("1.96")
    monkeypatch.setattr(adaptive, "boundary", lambda *args: replace(boundary(*args), z=usual, floor_z=usual))
    misses = worst_schedule_misses(1000, threshold_of("0.01", "0.05"), PATHS, seed=1)
    assert misses > most_by_chance(PATHS, 0.05)


def test_new_and_reused_intervals_hold_the_true_value():
    """Spec: ADAPT-5."""
    failures = controller_failures(-500, threshold_of("0.1", "0.2"), 120, seed=2)
    assert max(failures) <= most_by_chance(120, 0.2)


def test_paper_mode_intervals_hold_the_true_value():
    """Spec: CAL-5."""
    question = KnownQuestion(Arrival(("q",), MODEL, threshold_of("0.1", "0.2")), {"q": Fraction(500)})
    measure, policy = question.measure(random.Random(3)), make_policy(Fraction(100), diagnostics="paper")
    estimates = [Controller(policy).ask(question.arrival, measure).answers[0].estimate for _ in range(600)]
    assert sum(not each.low <= 500 <= each.high for each in estimates) <= most_by_chance(600, 0.2)
