"""The examples in the docs run, page by page, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("spec/*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


def steps(page):
    """Each command of a console block, then the page's Python blocks as one program."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    python = "\n".join(body for kind, body in blocks if kind == "python")
    for kind, body in blocks:
        if kind == "console":
            for command in re.findall(r"^\$ (.*)", body.replace("\\\n", " "), re.MULTILINE):
                expected = re.search(r"# exit (\d+)$", command)
                yield ["bash", "-c", command], {int(expected[1])} if expected else {0, 3}
    if python:
        yield [sys.executable, "-c", python], {0}


@pytest.mark.skipif(not shutil.which("bash"), reason="the examples are written for bash")
@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=name)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    environment = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    for command, codes in steps(page):
        if re.search(r"\bnode\b", command[-1]) and not shutil.which("node"):
            pytest.skip("Node.js is absent")
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, input=""
        )
        assert result.returncode in codes, f"{command[-1]}\n{result.stdout}\n{result.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or target.suffix != ".md" or anchor in anchors(target), f"{path}#{anchor}"
