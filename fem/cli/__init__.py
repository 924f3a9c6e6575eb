"""The `tetwave` command. Each subcommand is a module here, with `add_arguments(parser)` and `execute(arguments)`."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from fem.launch import launched_rank, launched_ranks
from fem.version import __version__

COMMANDS = {
    "run": "run every study of a case file",
    "mesh": "write a case's mesh, with named regions and faces",
    "quality": "report a mesh's quality and defects",
    "improve": "swap and smooth a mesh's cells",
    "reorder": "reduce a sparse matrix's bandwidth",
    "compare": "compare two Touchstone files or two CSV curves",
    "example": "list the bundled cases, or copy one here",
    "schema": "print the case file's JSON Schema, for editors",
}
_COLLECTIVE = ("run", "mesh")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status. Without `argv`, it is the whole process, and may end it."""
    if argv is not None:
        return _dispatch(list(argv))
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "14")  # Idle BLAS threads would spin on the solver's cores.
    _keep_freed_memory()
    gc.set_threshold(200_000)  # Imports make many objects and little garbage.
    if launched_rank() > 0:
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # Not every terminal has Ω.
    status = _dispatch(sys.argv[1:], whole_process=True)
    if sys.modules.keys() & {"mpi4py", "petsc4py", "_lsprof", "coverage"}:  # These have work to do at the end.
        return status
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)  # Taking the interpreter apart object by object would only add to the wait.


def _keep_freed_memory() -> None:
    """glibc returns large arrays to the system at once, and each page of the next must be faulted in again."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_TRIM_THRESHOLD, 2**28)
            mallopt(_MMAP_THRESHOLD, 2**25 - 4096)


def _reserve_output() -> None:
    """Gives `sys.stdout` a descriptor of its own, and sends what compiled libraries print to standard error.

    It is never undone, as Fortran and C flush their buffers only when the process ends.
    """
    with suppress(AttributeError, OSError, ValueError):  # one of the streams is closed
        os.fstat(2)
        sys.stdout = open(os.dup(sys.stdout.fileno()), "w", encoding=sys.stdout.encoding, errors="replace")  # noqa: SIM115
        os.dup2(2, 1)


def _dispatch(argv: list[str], *, whole_process: bool = False) -> int:
    chosen = argv[0] if argv and argv[0] in COMMANDS else None
    if launched_rank() > 0 and chosen not in _COLLECTIVE:
        return 0
    arguments = _parser(chosen).parse_args(argv or ["--help"])
    if whole_process and "json" in arguments:
        _reserve_output()

    from fem.cli.messages import report_failure, showing_progress

    try:
        with showing_progress():
            status: int = arguments.execute(arguments)
        sys.stdout.flush()
        if launched_ranks() > 1 and chosen in _COLLECTIVE:
            from fem.failure import wait_for_all

            wait_for_all()
    except (Exception, KeyboardInterrupt) as error:
        return report_failure(error, getattr(arguments, "case", None), together=chosen in _COLLECTIVE)
    return status


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if launched_rank() > 0:
            self.exit(2)
        super().error(message)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tetwave",
        description="A finite-element Maxwell solver: ask for an accuracy, not a mesh.",
        epilog="To begin: tetwave example lowpass && tetwave run lowpass.toml",
    )
    parser.add_argument("--version", action="version", version=f"tetwave {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == chosen:
            module = import_module(f"fem.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser
