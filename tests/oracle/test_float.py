"""What the float profile forgives, and what it does not."""

import copy
import math
from fractions import Fraction

import pytest

from residual_dp.oracle import assert_conforms, check_conformance, evaluate
from residual_dp.oracle.judge import judge
from residual_dp.oracle.tolerance import in_range
from residual_dp.oracle.vectors import Case, load_vectors


def allocate(required, history, available, weight, mu):
    if min(required, history, available) < 0 or min(weight, mu) <= 0:
        raise ValueError("out of range")
    need = max(0, required - history)
    if need > available:
        return {"new": min(max(need - mu / (2 * weight), 0), available), "regime": "scarce"}
    return {"new": need, "regime": "feasible" if need else "reused"}


def verdict(op, args, result):
    case = Case(id="", clause="CMP-1", hunts="", op=op, args=args, expected=evaluate(op, args), profiles=())
    return judge(case, {"result": result}, "float").verdict


def test_doubles_pass_the_float_profile_only():
    """Spec: PROFILE-3, PROFILE-5."""
    assert_conforms({"allocate": allocate}, profile="float", examples=100)
    assert_conforms({"allocate": allocate})

    def in_doubles(**args):
        return allocate(**{name: float(min(value, 10**300)) for name, value in args.items()})

    assert "ALLOC-4" in check_conformance({"allocate": in_doubles}, examples=0).broken


@pytest.mark.parametrize(
    ("args", "applies"),
    [
        ({"x": "1e-18", "y": ["-1e18", "0", "1/3"]}, True),
        ({"x": "9e-19"}, False),
        ({"x": [{"y": "2e18"}]}, False),
        ({"x": "1.0000000000000001"}, False),
        ({"x": "0.9999999"}, True),
        ({"confidence": "0.9999999"}, False),
    ],
)
def test_the_range(args, applies):
    """Spec: PROFILE-4."""
    assert in_range(args, {}) == applies


@pytest.mark.parametrize(
    ("amounts", "new", "regime", "expected"),
    [
        ("3e-12 1e-12 1", 2.000000001e-12, "feasible", "passed"),
        ("3e-12 1e-12 1", 2.00000001e-12, "feasible", "failed"),
        ("3e-12 1e-12 1", 0, "reused", "failed"),
        ("3e12 1e12 1e13", 2e12 + 1000, "feasible", "passed"),
        ("0.8 0.1 0.7", 0.7, "feasible", "passed"),
        ("0.8 0.1 0.7", 0.2, "scarce", "passed"),
        ("0.8 0.1 0.7", 0.2, "feasible", "failed"),
        ("0.8 0.1 0.7", math.nextafter(0.7, 1), "feasible", "failed"),
        ("0.8 0.1 0.7000001", 0.2, "scarce", "failed"),
        ("1 1 1", 1e-16, "feasible", "passed"),
        ("1 1 0", 1e-16, "feasible", "failed"),
        ("1 1 1", -1e-16, "reused", "failed"),
        ("1 0 1", "1e400", "feasible", "failed"),
        ("1 0 1", None, "feasible", "failed"),
    ],
)
def test_tolerance_ties_and_overspending(amounts, new, regime, expected):
    """Spec: PROFILE-5, PROFILE-6, PROFILE-7."""
    args = dict(zip(("required", "history", "available"), amounts.split(), strict=True), weight="1", mu="1")
    assert verdict("allocate", args, {"new": new, "regime": regime}) == expected


def test_the_offline_count_may_fall_either_side_of_a_tie():
    """Spec: PROFILE-6."""
    args = {
        "workload": [{"query": "a", "required": "0.1"}, {"query": "b", "required": "0.2"}],
        "budget": "0.3",
    }
    verdicts = [
        verdict("offline_optimum", args, {"cost": 0.1 + 0.2, "satisfied": n}) for n in (0, 1, 1.5, 2, 3)
    ]
    assert verdicts == ["failed", "passed", "failed", "passed", "failed"]


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ([0.1, 0.2, 0], "passed"),
        ([0.1, 0, 0.05], "passed"),
        ([0.1, 0, 0], "failed"),
        ([0.1, 0.2 + 1e-12, 0], "failed"),
    ],
)
def test_an_allocator_is_followed_past_a_tie(new, expected):
    """Spec: PROFILE-7, PROFILE-8."""
    workload = [{"query": "a", "required": required} for required in ("0.1", "0.2", "0.05")]
    args = {"allocator": "non-crediting", "workload": workload, "budget": "0.3", "mu": "1"}
    assert verdict("run_allocator", args, {"new": new, "met": [each > 0 for each in new]}) == expected


def run(name):
    case = next(case for case in load_vectors() if case.id == name)
    return copy.deepcopy(case.args), copy.deepcopy(case.expected["result"])


@pytest.mark.parametrize(("support", "expected"), [("1e-19", "passed"), ("1e-8", "failed")])
def test_a_repeat_may_buy_dust_and_no_more(support, expected):
    """Spec: PROFILE-8."""
    args, result = run("run_controller-003")
    entry = result["entries"][1]
    entry["answers"][0].update(status="answered", measurements=[{"value": "1e9", "support": support}])
    entry["status"], entry["cost"]["answering"] = "answered", support
    entry["remaining"]["answering"] = str(Fraction(entry["remaining"]["answering"]) - Fraction(support))
    assert verdict("run_controller", args, result) == expected


@pytest.mark.parametrize(
    ("estimation", "expected"), [("0.29999999999999999", "passed"), ("0.299999", "failed")]
)
def test_a_run_may_take_the_other_side_of_a_tie(estimation, expected):
    """Spec: PROFILE-8. In doubles, two probes of 0.1 leave too little of 0.3 for a third."""
    args, _ = run("run_controller-015")
    result = evaluate("run_controller", {**args, "policy": {**args["policy"], "estimation": estimation}})[
        "result"
    ]
    assert result["entries"][2]["answers"][0]["probe"] is None
    assert verdict("run_controller", args, result) == expected


def test_a_run_may_not_overdraw_at_a_tie():
    """Spec: PROFILE-7."""
    args, result = run("run_controller-015")
    args["policy"]["estimation"] = "0.2999999999998"
    assert verdict("run_controller", args, result) == "failed"


@pytest.mark.parametrize(
    "result", [[], "x", {}, {"entries": [], "new": []}, {"entries": [1], "new": [None] * 4}]
)
def test_a_misshapen_run_fails(result):
    for name in ("run_controller-001", "run_allocator-001"):
        assert verdict(name[:-4], run(name)[0], result) == "failed"


def test_a_run_may_not_pass_the_cap_within_tolerance():
    """Spec: PROFILE-7."""
    args, result = run("run_controller-054")  # It spends exactly the cap.
    assert verdict("run_controller", args, result) == "passed"
    args["policy"]["cap"] = "0.09999999999"
    assert verdict("run_controller", args, result) == "failed"


def test_a_probe_is_no_excuse_for_another_status():
    """Spec: PROFILE-8."""
    args, result = run("run_controller-012")  # Its last step takes a probe, and reuses the answer.
    result["entries"][1]["status"] = result["entries"][1]["answers"][0]["status"] = "answered"
    assert verdict("run_controller", args, result) == "failed"
