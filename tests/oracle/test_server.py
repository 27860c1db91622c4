"""The oracle as a client sees it."""

import io
import json
import subprocess
import sys
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from residual_dp.core.allocation import allocate
from residual_dp.formats.numbers import format_number, format_ratio, parse_number
from residual_dp.oracle import evaluate, serve
from residual_dp.oracle.limits import MAX_ITEMS, MAX_LINE
from residual_dp.oracle.operations import controller
from residual_dp.oracle.strategies import arguments, requests
from residual_dp.oracle.vectors import load_vectors

seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
ARGS = {"required": "1", "history": "0.7", "available": "5", "weight": "1", "mu": "1"}


def request(op="allocate", name=1, **args):
    return json.dumps({"id": name, "op": op, "args": {**ARGS, **args} if op == "allocate" else args}).encode()


def replies(*lines):
    sink = io.BytesIO()
    serve(io.BytesIO(b"\n".join(lines)), sink)
    return [json.loads(line) for line in sink.getvalue().splitlines()]


def vector(name):
    return next(case for case in load_vectors() if case.id == name)


def test_each_reply_arrives_before_the_next_request_is_sent():
    """Spec: WIRE-1, WIRE-3."""
    command = [sys.executable, "-m", "residual_dp", "oracle"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as oracle:
        for name in (7, "seven", None):
            oracle.stdin.write(request(name=name) + b"\r\n")
            oracle.stdin.flush()
            reply = json.loads(oracle.stdout.readline())
            assert reply == {"id": name, "result": {"new": "3/10", "regime": "feasible"}}
    assert oracle.returncode == 0


def test_the_server_loads_nothing_heavy():
    code = "import sys; from residual_dp.oracle import serve; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"hypothesis", "mpmath", "opendp", "typer", "duckdb"} & set(loaded.split())


def test_the_other_fixed_operations_keep_their_shape():
    """Spec: WIRE-6."""
    releases = [{"value": 10, "support": Fraction(1, 4)}, {"value": "20", "support": 0.75}]
    assert evaluate("fuse", {"releases": releases}) == {
        "result": {"value": "35/2", "support": "1", "variance": "1/2"}
    }
    workload = [{"query": query, "required": required} for query, required in ("a1", "a3", "b2")]
    assert evaluate("offline_optimum", {"workload": workload, "budget": 3})["result"] == {
        "cost": "5",
        "satisfied": 2,
    }
    epsilon = evaluate("epsilon", {"rho": "1/32", "delta": "0.001"})["result"]["epsilon"]
    assert float(Fraction(epsilon)) == pytest.approx(0.68800245549, abs=1e-11)


BAD_LINES = {
    "blank": (b"", "malformed", "WIRE-1"),
    "broken": (b'{"id": 1, "op"', "malformed", "WIRE-1"),
    "not UTF-8": (b'{"op": "\xff"}', "malformed", "WIRE-1"),
    "no object": (b"[]", "malformed", "WIRE-1"),
    "repeated key": (b'{"op": "a", "op": "b"}', "malformed", "WIRE-1"),
    "NaN": (request(required=float("nan")), "malformed", "WIRE-1"),
    "bad id": (request(name=[1]), "malformed", "WIRE-3"),
    "bad op": (b'{"op": {}, "args": {}}', "malformed", "WIRE-3"),
    "unknown op": (request("guess\ud800"), "unsupported", "WIRE-6"),
    "unknown argument": (request(extra="1"), "malformed", "WIRE-6"),
    "zero denominator": (request(mu="1/0"), "malformed", "WIRE-2"),
    "other digits": (request(mu="١"), "malformed", "WIRE-2"),
    "negative support": (request(history="-1"), "precondition", "ALLOC-4"),
    "exponent": (request(required="1e999999999"), "limit", "WIRE-5"),
    "bare exponent": (request(required="X").replace(b'"X"', b"1e-999999999999999999999"), "limit", "WIRE-5"),
    "digits": (request(required="1" * 1001), "limit", "WIRE-5"),
    "bare digits": (request(required="X").replace(b'"X"', b"1" * 5000), "limit", "WIRE-5"),
    "nesting": (b'{"a":' + b"[" * 32 + b"]" * 32 + b"}", "limit", "WIRE-5"),
    "deep nesting": (b"[" * 100_000, "limit", "WIRE-5"),
    "line": (request() + b" " * (2 * MAX_LINE), "limit", "WIRE-5"),
    "workload": (
        request("offline_optimum", budget=1, workload=[{"query": "a", "required": 1}] * (MAX_ITEMS + 1)),
        "limit",
        "WIRE-5",
    ),
    "knapsack": (
        request("offline_optimum", budget=1, workload=[{"query": "a", "required": n} for n in range(5001)]),
        "limit",
        "WIRE-5",
    ),
    "denominator": (
        request("fuse", releases=[{"value": 1, "support": f"1/{10**9 + n}"} for n in range(400)]),
        "limit",
        "WIRE-5",
    ),
    "far tail": (request("normal", z="1e400"), "limit", "WIRE-5"),
    "power": (request("power", base="2", exponent="1e400"), "limit", "WIRE-5"),
    "precision": (request("epsilon", rho="1e400", delta="0.1"), "limit", "WIRE-5"),
}


@pytest.mark.parametrize("name", BAD_LINES)
def test_a_bad_line_gets_its_code_and_the_next_is_served(name):
    """Spec: WIRE-1, WIRE-2, WIRE-4, WIRE-5."""
    line, code, clause = BAD_LINES[name]
    refusal, answer = replies(line, request(name=2))
    assert (refusal["error"]["code"], refusal["error"]["clause"]) == (code, clause)
    assert refusal["error"]["message"].isprintable()
    assert (answer["id"], answer["result"]["new"]) == (2, "3/10")


def test_requests_at_the_limits_are_served():
    """Spec: WIRE-5."""
    nested = request()[:-1] + b', "note":' + b"[" * 31 + b"]" * 31 + b"}"
    assert all("result" in reply for reply in replies(request().ljust(MAX_LINE), nested))
    base = Fraction(10**499 + 1, 10**498 + 3)
    value = evaluate("power", {"base": base, "exponent": 16})["result"]["value"]
    assert parse_number(value, 20_000) == base**16  # Far more digits than Python's `str` converts.


def test_a_long_run_is_cut_off(monkeypatch):
    """Spec: WIRE-5."""
    monkeypatch.setattr(controller, "MAX_MEASUREMENTS", 1)
    assert evaluate("run_controller", vector("run_controller-001").args)["error"]["code"] == "limit"


def test_a_run_uses_the_supplied_noise_in_order():
    """Spec: WIRE-7."""
    args = json.loads(json.dumps(vector("run_controller-001").args))
    args["policy"]["probe"] = "0.005"  # A deviation of 10.
    args["steps"][0]["samples"] = [{"truth": "500", "noise": ["-1.5"]}]
    (answer,) = evaluate("run_controller", args)["result"]["entries"][0]["answers"]
    assert answer["probe"] == {"value": "485", "support": "1/200"}
    assert [each["value"] for each in answer["measurements"]] == ["500"]


@seeded
@given(arguments("allocate"))
def test_allocate_on_the_wire_is_the_contracted_function(args):
    expected = allocate(**{name: Fraction(value) for name, value in args.items()})
    assert evaluate("allocate", args)["result"] == {"new": str(expected.new), "regime": expected.regime}


EXTREMES = ["0", "-1", "1", "1/2", "1e-400", "1e400", "1e-59", "1e59", "0." + "9" * 59, "0." + "9" * 998]


def spoilt(value, data):
    if isinstance(value, dict):
        return {name: spoilt(inner, data) for name, inner in value.items()}
    if isinstance(value, list):
        return [spoilt(inner, data) for inner in value]
    return data.draw(st.sampled_from([value] * 20 + EXTREMES))


@settings(seeded, max_examples=150)
@given(requests(), st.data())
def test_extreme_numbers_never_reach_a_contract(asked, data):
    """Spec: WIRE-4."""
    assert "result" in evaluate(asked["op"], asked["args"])
    assert evaluate(asked["op"], spoilt(asked["args"], data)).get("error", {}).get("code") != "internal"


def test_validation_does_not_rest_on_contracts():
    """Spec: WIRE-4."""
    invalid = [case for case in load_vectors() if "error" in case.expected]
    lines = "".join(case.request(1) + "\n" for case in invalid)
    command = [sys.executable, "-O", "-m", "residual_dp", "oracle"]
    output = subprocess.run(command, input=lines, capture_output=True, text=True, check=True).stdout
    codes = [json.loads(line)["error"]["code"] for line in output.splitlines()]
    assert codes == [case.expected["error"]["code"] for case in invalid]


@seeded
@given(st.fractions() | st.integers().map(lambda steps: Fraction(steps, 10**30)))
def test_numbers_survive_both_spellings(value):
    """Spec: WIRE-2."""
    assert parse_number(format_number(value)) == parse_number(format_ratio(value)) == value
