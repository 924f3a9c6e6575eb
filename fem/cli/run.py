"""Run every study of a case file."""

import argparse
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fem.cli.messages import INTERRUPTED, NOT_CONVERGED
from fem.cli.options import add_case, load_case

if TYPE_CHECKING:
    from fem.meshing.domain import Domain
    from fem.model import Case
    from fem.results.result import Result
    from fem.results.subject import Subject

UNFINISHED = "unfinished.json"  # The best pass so far, in case the system ends a run that is short of memory.
_logger = logging.getLogger("tetwave")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder for results (default: results/CASE)")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--no-report", action="store_true", help="leave out the plots, fields.vtu and report.html")
    parser.add_argument("--check", action="store_true", help="validate, draw and size the case, without solving")


def execute(arguments: argparse.Namespace) -> int:
    from fem.parallel import communicator
    from fem.results.folder import check_folder
    from fem.results.subject import Subject

    ranks = communicator()
    case = load_case(arguments)
    case.require_study()
    folder = arguments.out.expanduser() if arguments.out else Path("results", case.name)
    ranks.on_first(lambda: check_folder(folder))
    if arguments.check:
        from fem.cli.check import check

        return check(case, arguments, folder)

    with _ending_on_sigterm():
        results, signalled = _solve(case, folder, quiet=arguments.json)
        subject = Subject(case.name, arguments.overrides, case.model, _domain_to_draw(results))
        ranks.on_first(lambda: _deliver(folder, subject, results, arguments, bool(signalled)))
    missed = any(result.converged is not None and not result.converged for result in results)
    return signalled or (NOT_CONVERGED if missed else 0)


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    from fem.stopping import forget_signals, on_sigterm

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, on_sigterm)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
        forget_signals()


def _solve(case: "Case", folder: Path, *, quiet: bool) -> tuple[list["Result"], int]:
    """The results, and the exit status if a signal cut them short."""
    from fem.api.cases import run_studies
    from fem.parallel import communicator
    from fem.results.json_writing import to_json
    from fem.stopping import Terminated
    from mesh_tools.core.atomic import write_text

    def set_aside(best: "Result") -> None:
        if communicator().rank == 0:
            with suppress(OSError):
                write_text(folder / UNFINISHED, to_json([*results, best], complete=False))

    results: list[Result] = []
    try:
        with redirect_stdout(sys.stderr):  # Whatever a library prints is no result.
            for _, result in run_studies(case, set_aside):
                results.append(result)
                if status := {"interrupted": INTERRUPTED, "terminated": NOT_CONVERGED}.get(result.run.stopped or ""):
                    return results, status
    except KeyboardInterrupt as error:
        if not results:
            raise
        return results, NOT_CONVERGED if isinstance(error, Terminated) else INTERRUPTED
    except Exception:
        if results and not quiet:  # The earlier run's files stay, but the studies that did finish are not lost.
            print("\n\n".join(map(repr, results)), flush=True)
        raise
    return results, 0


def _domain_to_draw(results: list["Result"]) -> "Domain | None":
    """A static study's comes last, as it has turned every wall into a `pec` or a `pmc`."""
    return min(results, key=lambda result: result.key == "capacitance").run.domain


def _deliver(
    folder: Path, subject: "Subject", results: list["Result"], arguments: argparse.Namespace, cut: bool
) -> None:
    from fem.results.json_writing import to_json
    from fem.results.outputs import write_outputs

    document = to_json(results, complete=not cut)
    try:
        write_outputs(folder, subject, results, document, report=not arguments.no_report)
        (folder / UNFINISHED).unlink(missing_ok=True)
    finally:  # If the disk is full, the numbers still reach the screen.
        print(document if arguments.json else "\n\n".join(map(repr, results)) + "\n", end="", flush=True)
    _logger.info("Results are in %s%s", folder, "" if arguments.no_report else "; open report.html")
