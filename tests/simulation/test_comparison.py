from fractions import Fraction
from pathlib import Path

import pytest

from residual_dp.core.errors import InputError
from residual_dp.core.model import count
from residual_dp.core.policy import make_policy
from residual_dp.core.threshold import make_threshold
from residual_dp.core.transcript import Arrival
from residual_dp.simulation import KnownQuestion, compare, generate, read_questions, reproduce
from residual_dp.simulation.allocators import crediting
from residual_dp.simulation.comparison import optimum, score

SHARED = Path(__file__).parents[3] / "shared" / "data"


def at_margin(margin, analyst="a", cells=("q",)):
    arrival = Arrival(cells, count(), make_threshold(count(), margin=Fraction(margin)))
    return KnownQuestion(arrival, dict.fromkeys(cells, Fraction(1000)), analyst)


def test_each_allocator_pays_as_its_memory_dictates():
    result = compare([at_margin(50), at_margin(50, "b"), at_margin(25), at_margin(50)], Fraction(1))
    usual, uniform = (1.959964 / 50) ** 2 / 2, (2.25 / 50) ** 2 / 2
    expected = {"adaptive": 4 * uniform, "answer cache": 5 * uniform}
    expected |= dict.fromkeys(["paper", "paper as printed", "reuse-only"], 4 * usual)
    expected |= dict.fromkeys(["state-agnostic", "non-crediting", "budget-partitioning"], 7 * usual)
    assert {name: float(each.spent) for name, each in result.scores.items()} == pytest.approx(expected)
    assert result.optimum.limit == result.scores["paper"].spent


def test_the_baselines_differ_in_scarcity():
    scores = compare([at_margin(1)], Fraction(1)).scores
    assert (scores["state-agnostic"].spent, scores["non-crediting"].spent) == (Fraction(1, 100), 0)
    assert scores["non-crediting"].median_error == float("inf")


def test_an_analyst_cannot_spend_the_part_of_another():
    questions = [at_margin(2, "a"), at_margin(2, "a"), at_margin(1000, "b")]
    scores = compare(questions, Fraction(12, 10), cap=Fraction(1)).scores
    assert (scores["non-crediting"].met, scores["budget-partitioning"].met) == (3, 2)


def test_a_seed_fixes_the_result():
    questions = generate(0, 8, 0.5, 100, 1000)
    first, same, other = (compare(questions, Fraction(10), seed=seed) for seed in (1, 1, 2))
    assert first == same != other


def test_histograms_have_no_offline_optimum():
    assert compare([at_margin(50, cells=("x", "y"))], Fraction(1)).optimum is None


def test_an_empty_workload_is_refused():
    with pytest.raises(InputError, match="no queries"):
        compare([], Fraction(1))


def test_the_appendix_checks_find_no_violation_and_the_reported_trends():
    savings, repeats, scarcity, inflation, weights = reproduce(quick=True)
    assert savings.violations == repeats.violations == 0 < savings.rows[0][1]
    assert scarcity.rows[0][1] > scarcity.rows[-1][1]
    assert inflation.rows[0][1] > 100 and inflation.rows[-1][1] == pytest.approx(1, abs=0.01)
    assert any(more + less for _, _, more, less in weights.rows)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the Adult data is absent")
@pytest.mark.parametrize("name", ["common", "sparse"])
def test_the_default_policy_on_adult(name):
    questions = read_questions(SHARED / "adult.csv", SHARED / "adult.toml", SHARED / f"adult-{name}.csv")
    total = Fraction(100 if name == "common" else 1)
    best, ours = optimum(questions, total), score(crediting(make_policy(total)), questions, seed=0)
    if name == "common":
        assert float(best.limit) == pytest.approx(3.26307, abs=1e-5)
        assert ours.met == 2000 and ours.spent <= best.limit * Fraction(3, 2)
    else:
        assert 720 <= ours.met <= best.met == 1030
