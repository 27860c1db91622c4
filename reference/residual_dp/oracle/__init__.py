"""The reference for other implementations: the wire protocol, conformance, and the audit of transcripts.

Each name is imported on first use, so that the server starts without Hypothesis.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from residual_dp.oracle.audit import AuditReport, audit_transcript
    from residual_dp.oracle.conformance import assert_conforms, check_conformance
    from residual_dp.oracle.report import Report
    from residual_dp.oracle.server import evaluate, serve

__all__ = [
    "AuditReport",
    "Report",
    "assert_conforms",
    "audit_transcript",
    "check_conformance",
    "evaluate",
    "serve",
]

_HOMES = {
    "AuditReport": "audit",
    "Report": "report",
    "assert_conforms": "conformance",
    "audit_transcript": "audit",
    "check_conformance": "conformance",
    "evaluate": "server",
    "serve": "server",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
