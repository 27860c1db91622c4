"""The command line: parsing and printing, nothing else."""

import gc
import io
import sys
from collections.abc import Sequence

from residual_dp.cli.exits import reported

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `residual-dp`. Any exit code but 0 is raised as SystemExit."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with reported():
        if arguments == ["oracle"]:  # Other programs start the oracle often, and it needs no parser.
            gc.disable()  # The imports make no garbage, and looking for it is a fifth of the start-up.
            from residual_dp.oracle.server import serve

            gc.freeze()
            gc.enable()
            serve()
        else:
            from residual_dp.cli.app import app

            app(arguments, prog_name="residual-dp")
