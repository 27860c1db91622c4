"""Checking a published transcript without the data, by replaying the controller on the released values."""

import codecs
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from io import BufferedReader, TextIOWrapper
from os import PathLike

from residual_dp.core.controller import Controller
from residual_dp.core.errors import InputError
from residual_dp.core.grid import ZERO, Support
from residual_dp.core.model import QueryModel
from residual_dp.core.transcript import Answer, Entry
from residual_dp.formats.transcript import ArrivalLine, HeaderLine, Line, LoadLine, VersionError, read_line
from residual_dp.oracle.compare import Path, difference, plain
from residual_dp.oracle.judge import entry_clause

LONGEST_LINE = 256 * 2**20


@dataclass(frozen=True)
class AuditReport:
    """What was confirmed, up to the first line that is wrong if there is one."""

    arrivals: int
    loads: int
    total: Support
    spent: Support
    line: int | None = None
    """The first wrong line, counting from 1."""
    clause: str | None = None
    problem: str | None = None

    @property
    def ok(self) -> bool:
        return self.line is None


def _agree(expected: object, got: object, path: Path, clause: str) -> None:
    if expected != got and (found := difference(plain(expected), plain(got), path=path)):
        raise InputError(str(found), clause)


def _released(answer: Answer, path: Path) -> Iterator[tuple[Path, Fraction, Support]]:
    if answer.probe is not None:
        yield (*path, "probe"), answer.probe.value, answer.probe.support
    for index, each in enumerate(answer.measurements):
        yield (*path, "measurements", index), each.value, each.support


class _Replay:
    def __init__(self) -> None:
        self.controller: Controller | None = None
        self.models: dict[str, QueryModel] = {}
        self.arrivals = self.loads = 0
        self.total = self.spent = ZERO
        self.closed = False

    def follow(self, seq: int, line: Line) -> None:
        """Spec: AUDIT-1."""
        if self.closed:
            raise InputError("nothing may follow the closing line", "TRANS-5")
        if isinstance(line, HeaderLine) != (self.controller is None):
            raise InputError("the first line, and no other, must be the header", "TRANS-2")
        if isinstance(line, HeaderLine):
            self.controller = Controller(line.policy.to_core())
            self.total = line.policy.total
            return
        assert self.controller is not None
        if line.seq != seq:
            raise InputError(f"seq is {line.seq}, not {seq}: a line is missing, added or moved", "TRANS-1")
        if isinstance(line, ArrivalLine):
            self.arrive(self.controller, line.to_core())
        elif isinstance(line, LoadLine):
            self.controller.retire()
            self.models.clear()
            self.loads += 1
        else:
            _agree(self.spent, line.spent, ("spent",), "TRANS-5")
            _agree(self.total - self.spent, line.remaining, ("remaining",), "TRANS-5")
            self.closed = True

    def arrive(self, controller: Controller, told: Entry) -> None:
        """The released values stand in for the data. Spec: AUDIT-2."""
        arrival = told.arrival
        if len(told.answers) != len(arrival.cells):
            raise InputError("there must be one answer for each cell", "TRANS-3")
        for name in (*arrival.cells, *([arrival.approximation.source] if arrival.approximation else [])):
            if self.models.get(name, arrival.model) != arrival.model:
                raise InputError(f"the descriptor {name[:80]!a} had another model before", "CTRL-1")
        self.models.update(dict.fromkeys(arrival.cells, arrival.model))
        releases = {
            cell: _released(told.answers[index], ("answers", index))
            for index, cell in enumerate(arrival.cells)
        }

        def measure(cell: str, support: Support) -> Fraction:
            if (release := next(releases[cell], None)) is None:
                raise InputError(f"answers.{arrival.cells.index(cell)}: a measurement is missing", "CTRL-4")
            path, value, told_support = release
            _agree(support, told_support, (*path, "support"), entry_clause(path, adaptive=False))
            return value

        entry = controller.ask(arrival, measure)
        if entry != told and (found := difference(plain(entry), plain(told))):
            raise InputError(
                str(found), entry_clause(found.path, controller.policy.diagnostics == "adaptive")
            )
        self.arrivals += 1
        self.spent += entry.cost.total

    def report(
        self, line: int | None = None, clause: str | None = None, problem: str | None = None
    ) -> AuditReport:
        return AuditReport(self.arrivals, self.loads, self.total, self.spent, line, clause, problem)


def _audit(lines: Iterable[str | bytes]) -> AuditReport:
    replay, count = _Replay(), 0
    for count, text in enumerate(lines, start=1):
        if replay.closed and not text.strip():
            continue
        try:
            replay.follow(count - 1, read_line(text))
        except InputError as error:
            if isinstance(error, VersionError) and count == 1:
                raise
            return replay.report(count, error.clause or "TRANS-1", str(error))
    if count == 0:
        return replay.report(1, "TRANS-2", "the transcript is empty")
    return (
        replay.report()
        if replay.closed
        else replay.report(count + 1, "TRANS-5", "the closing line is missing")
    )


def _saved_lines(file: BufferedReader) -> Iterator[str | bytes]:
    """Editors and shells add a byte-order mark, and PowerShell's `>` writes UTF-16."""
    start = file.peek(len(codecs.BOM_UTF8))
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        with TextIOWrapper(file, "utf-16", "replace") as text:
            yield from iter(partial(text.readline, LONGEST_LINE), "")
    else:
        file.read(len(codecs.BOM_UTF8) if start.startswith(codecs.BOM_UTF8) else 0)
        yield from iter(partial(file.readline, LONGEST_LINE), b"")


def audit_transcript(transcript: str | PathLike[str] | Iterable[str | bytes]) -> AuditReport:
    """Audit a transcript, given its path or its lines. Spec: AUDIT-3.

    A wrong transcript gives a report. InputError means that it could not be judged: the file is unreadable,
    or has another format version.
    """
    if not isinstance(transcript, str | PathLike):
        return _audit(_saved_lines(transcript) if isinstance(transcript, BufferedReader) else transcript)
    try:
        with open(transcript, "rb") as file:
            return _audit(_saved_lines(file))
    except OSError as error:
        raise InputError(f"cannot read {str(transcript)[:200]!r}: {error.strerror}") from None
