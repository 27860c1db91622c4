"""The public transcript as JSON Lines. Writers return one line of ASCII, without its line feed."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt, StrictStr, ValidationError

from residual_dp.core.budget import Budget
from residual_dp.core.errors import InputError
from residual_dp.core.policy import Policy
from residual_dp.core.transcript import Entry, History
from residual_dp.formats.lines import decode, encode
from residual_dp.formats.records import EntryRecord, HistoryRecord, Number, PolicyRecord, Record, explain

VERSION = 1
LONGEST_NUMBER = 20_000
"""Written out in full, a product of two numbers that a caller may type is far longer than either."""

Position = Annotated[StrictInt, Field(ge=1)]


class HeaderLine(Record):
    """The first line. Spec: TRANS-2."""

    type: Literal["header"]
    version: Annotated[StrictInt, Field(ge=VERSION, le=VERSION)]
    policy: PolicyRecord


class ArrivalLine(EntryRecord):
    """One arrival, with all that was measured and answered. Spec: TRANS-3."""

    type: Literal["arrival"]
    seq: Position
    analyst: StrictStr | None


class LoadLine(Record):
    """A new version of the data. Spec: TRANS-4."""

    type: Literal["load"]
    seq: Position


class ClosingLine(Record):
    """The totals. Spec: TRANS-5."""

    type: Literal["closing"]
    seq: Position
    spent: Number
    remaining: Number


Line = HeaderLine | ArrivalLine | LoadLine | ClosingLine
_KINDS: dict[str, type[Line]] = {
    "header": HeaderLine,
    "arrival": ArrivalLine,
    "load": LoadLine,
    "closing": ClosingLine,
}


class VersionError(InputError):
    """The transcript is in a format that this release does not read."""


def header_line(policy: Policy) -> str:
    return encode({"type": "header", "version": VERSION, "policy": policy})


def arrival_line(seq: int, analyst: str | None, entry: Entry) -> str:
    return encode({"type": "arrival", "seq": seq, "analyst": analyst, **vars(entry)})


def load_line(seq: int) -> str:
    return encode({"type": "load", "seq": seq})


def closing_line(seq: int, policy: Policy, remaining: Budget) -> str:
    spent = policy.total - remaining.total
    return encode({"type": "closing", "seq": seq, "spent": spent, "remaining": remaining.total})


def read_line(text: str | bytes) -> Line:
    """The record on a line of any kind. Spec: TRANS-1."""
    members = decode(text)
    kind, version = members.get("type"), members.get("version")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"type: expected one of {', '.join(_KINDS)}")
    if kind == "header" and type(version) is int and version != VERSION:
        raise VersionError(f"the transcript has format version {version}, and this release reads {VERSION}")
    try:
        return _KINDS[kind].model_validate(members, context=LONGEST_NUMBER)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def read_policy(header: str) -> Policy:
    line = read_line(header)
    if not isinstance(line, HeaderLine):
        raise InputError("expected the header of a transcript")
    return line.policy.to_core()


def write_history(history: History) -> str:
    """A history as JSON, for a ledger. It is no part of a transcript, though it follows from one."""
    return encode(history)


def read_history(text: str) -> History:
    try:
        return HistoryRecord.model_validate(decode(text), context=LONGEST_NUMBER).to_core()
    except ValidationError as error:
        raise InputError(explain(error)) from None
