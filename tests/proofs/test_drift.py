"""The drift check and the mapping notice each thing that they are meant to."""

import pytest

from proofs_check.checks import Verdict, all_checks
from proofs_check.clauses import drift
from proofs_check.inventory import ROOT
from proofs_check.mapping import render

SOUND = {
    "spec/README.md": "",
    "spec/claims.md": "### TOY-1 A toy\n\nText.\n",
    "reference/toy.py": 'def toy():\n    """Spec: TOY-1."""\n',
    "tests/test_toy.py": '"""Spec: TOY-1."""\n',
}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, None),
        ({"reference/toy.py": ""}, "TOY-1 has no code"),
        ({"tests/test_toy.py": ""}, "TOY-1 has no check"),
        ({"spec/more.md": "### TOY-1 Again\n"}, "TOY-1 is defined 2 times"),
        (
            {"reference/b.py": 'class B:\n def c(): "Spec: TOY-1,\\n TOY-2."'},
            "reference/b.py: B.c cites TOY-2",
        ),
    ],
)
def test_drift_is_named(tmp_path, change, expected):
    for name, text in (SOUND | change).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    problems = drift(tmp_path, [])
    assert [problem.startswith(expected) for problem in problems] == ([True] if expected else [])


def test_a_missing_confirmation_is_never_shown_as_proved():
    checks = [check for check in all_checks() if "CLAIM-4" in check.clauses]
    page = render(ROOT, dict.fromkeys(checks, Verdict("inconclusive")))
    section = page.partition("### CLAIM-4")[2].partition("###")[0]
    assert "**A CHECK FAILS**" in page and "INCONCLUSIVE" in section and "proved" not in section
