"""Checking an implementation: the vectors first, then a seeded search that shrinks what it finds."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from math import ceil
from random import Random
from typing import Any, get_args

from residual_dp.core.errors import InputError
from residual_dp.formats.lines import encode
from residual_dp.oracle.functions import Functions, Implementation
from residual_dp.oracle.judge import Judgement, Profile, judge
from residual_dp.oracle.operations import OPERATIONS
from residual_dp.oracle.process import Fault, Process
from residual_dp.oracle.report import GAVE_UP, NOT_APPLICABLE, Finding, Report
from residual_dp.oracle.server import evaluate
from residual_dp.oracle.tolerance import in_range
from residual_dp.oracle.vectors import Case, load_vectors

EXAMPLES = 25
TIMEOUT = 10.0
FAULTS_PER_OPERATION = 10
FAULTS_BEFORE_A_REPLY = 6
HANGS = 3
SHRINK_STEPS = 400
EFFORT = {"allocate": 4, "offline_optimum": 2, "epsilon": 0.2, "rho": 0.2, "adaptive_quantiles": 0.2}
"""Times the usual number of examples: more for many branches, and fewer where each is slow."""


class _Check:
    def __init__(self, subject: Process | Functions, profile: Profile) -> None:
        self.subject, self.profile = subject, profile
        self.findings: list[Finding] = []
        self.faults: Counter[str] = Counter()
        self.hangs, self.replied = 0, False
        self.offered: set[str] = set()

    def gave_up(self, op: str) -> bool:
        """Restarts and time-outs are slow, and after a few of them more would show nothing new."""
        silent = not self.replied and self.faults.total() >= FAULTS_BEFORE_A_REPLY
        return silent or self.hangs >= HANGS or self.faults[op] >= FAULTS_PER_OPERATION

    def run(self, case: Case) -> Finding:
        stderr = ""
        if self.profile not in case.profiles or not self.subject.can_take(case):
            result = Judgement("skipped", case.clause, NOT_APPLICABLE)
        elif self.gave_up(case.op):
            result = Judgement("skipped", case.clause, GAVE_UP)
        else:
            try:
                reply = self.subject.ask(case)
            except Fault as fault:
                self.faults[case.op] += 1
                self.hangs += fault.hung
                result, stderr = (
                    Judgement("errored", fault.clause or case.clause, str(fault)),
                    self.subject.stderr,
                )
            else:
                self.replied = True
                if "result" in reply and "result" in case.expected:
                    self.offered.add(case.feature)
                result = judge(case, reply, self.profile)
        return Finding(case, result.verdict, result.clause, result.problem, stderr)

    def generated(self, op: str, args: dict[str, Any]) -> Case:
        expected = evaluate(op, args)
        profiles = ("exact", "float") if in_range(args, expected) else ("exact",)
        clause = OPERATIONS[op].clause
        return Case(
            id=f"{op}-search", clause=clause, hunts="", op=op, args=args, expected=expected, profiles=profiles
        )

    def search(self, op: str, examples: int, seed: int) -> None:
        """Record the cases that agree, and the first that does not, shrunk. Spec: PROFILE-10."""
        from hypothesis import HealthCheck, Phase, Verbosity, find, settings
        from hypothesis.errors import NoSuchExample

        from residual_dp.oracle.strategies import arguments

        wrong: dict[str, Finding] = {}
        seen: set[str] = set()

        def disagrees(args: dict[str, Any]) -> bool:
            # Each request is sent once, so an erratic implementation cannot upset the search.
            key = encode(args)
            if key not in seen and len(seen) < examples + SHRINK_STEPS:
                seen.add(key)
                finding = self.settled(self.run(self.generated(op, args)))
                if finding.verdict in ("failed", "errored"):
                    wrong[key] = finding
                elif finding.verdict == "passed" and not wrong:
                    self.findings.append(finding)
            return key in wrong

        options = settings(
            max_examples=examples,
            database=None,
            deadline=None,
            derandomize=False,
            phases=(Phase.generate, Phase.shrink),
            suppress_health_check=list(HealthCheck),
            verbosity=Verbosity.quiet,
        )
        with suppress(NoSuchExample):
            smallest = find(arguments(op), disagrees, settings=options, random=Random(f"{seed} {op}"))
            self.findings.append(wrong[encode(smallest)])

    def settled(self, finding: Finding) -> Finding:
        """Declining the hard cases of a feature that is offered is a failure. Spec: PROFILE-9."""
        if finding.verdict == "unsupported" and finding.case.feature in self.offered:
            return replace(
                finding, verdict="failed", problem="unsupported, though other such requests are served"
            )
        return finding


def check_conformance(
    implementation: Sequence[str] | Implementation,
    *,
    profile: Profile = "exact",
    operations: Collection[str] = (),
    complete: bool = False,
    examples: int = EXAMPLES,
    seed: int = 0,
    timeout: float = TIMEOUT,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Check a command that speaks the wire protocol, or a mapping from operations to Python functions.

    `operations` limits the check to those named. With `complete`, whatever is checked must be supported.
    `examples` is how many cases the search tries for each operation, and `timeout` is in seconds a reply.
    `progress` is told the share of the search that is done.
    """
    subject: Process | Functions
    named = set(operations)
    if isinstance(implementation, str) or (isinstance(implementation, Sequence) and not implementation):
        raise InputError("give the command as a list of words, such as ['node', 'controller.mjs']")
    if isinstance(implementation, Sequence):
        subject = Process(implementation, timeout)
    else:
        subject = Functions(implementation, float if profile == "float" else Fraction)
        named |= set(implementation)
    if unknown := sorted(named - set(OPERATIONS)):
        raise InputError(f"there is no operation {unknown[0]!r}; there are {', '.join(sorted(OPERATIONS))}")
    if profile not in get_args(Profile):
        raise InputError("the profile must be exact or float")
    if examples < 0 or not 0 < timeout <= 86_400:
        raise InputError("examples must be at least 0, and the timeout above 0 and at most a day")

    check = _Check(subject, profile)
    cases = [case for case in load_vectors() if not operations or case.op in operations]
    # Valid requests go first, and among them each operation's first, to learn early what is offered.
    order = {case.op: case.id for case in reversed(cases)}
    cases.sort(key=lambda case: ("error" in case.expected, case.op != "allocate", order[case.op] != case.id))
    try:
        check.findings = [check.settled(finding) for finding in [check.run(case) for case in cases]]
        offered = sorted({feature.partition("/")[0] for feature in check.offered})
        for done, op in enumerate(offered):
            if progress:
                progress(done / len(offered))
            if examples and not check.gave_up(op):
                check.search(op, ceil(examples * EFFORT.get(op, 1)), seed)
    finally:
        subject.close()
    return Report(profile, seed, complete, tuple(check.findings), frozenset(check.offered), subject.stderr)


def assert_conforms(implementation: Sequence[str] | Implementation, **options: Any) -> Report:
    """`check_conformance` for a test: it raises AssertionError, with the report, unless the check passes."""
    __tracebackhide__ = True
    report = check_conformance(implementation, **options)
    if not report.passed:
        raise AssertionError(report.to_text())
    return report
