"""Run every study of a case file."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from fem.cli.messages import INTERRUPTED, NOT_CONVERGED
from fem.cli.options import add_case, load_case

if TYPE_CHECKING:
    from fem.model import Case
    from fem.results import Result

_logger = logging.getLogger("tetwave")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder for results (default: results/CASE)")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--no-report", action="store_true", help="leave out the plots, fields.vtu and report.html")
    parser.add_argument("--check", action="store_true", help="validate, draw and size the case, without solving")


def execute(arguments: argparse.Namespace) -> int:
    from fem.parallel import team
    from fem.results.folder import check_folder

    ranks = team()
    case = load_case(arguments)
    folder = arguments.out or Path("results", arguments.case.stem)
    ranks.on_first(lambda: check_folder(folder))
    if arguments.check:
        from fem.cli.check import check

        return check(case, arguments, folder)

    results, interrupted = _solve(case)
    ranks.on_first(lambda: _deliver(case, results, arguments, folder, interrupted))
    if interrupted:
        return INTERRUPTED
    return NOT_CONVERGED if any(result.converged is not None and not result.converged for result in results) else 0


def _solve(case: "Case") -> tuple[list["Result"], bool]:
    """The results, and whether Ctrl-C cut them short."""
    from fem.studies import run_studies

    results = []
    try:
        for _, result in run_studies(case):
            results.append(result)
            if result.run.stopped == "interrupted":
                return results, True
    except KeyboardInterrupt:
        if not results:
            raise
        return results, True
    return results, False


def _deliver(case: "Case", results: list["Result"], arguments: argparse.Namespace, folder: Path, cut: bool) -> None:
    from fem.results.outputs import write_outputs
    from fem.results.storage import to_json

    document = to_json(results, complete=not cut)
    try:
        write_outputs(folder, arguments.case, case, results, document, report=not arguments.no_report)
        _logger.info("Results are in %s", folder)
    finally:  # If the disk is full, the numbers still reach the screen.
        print(document if arguments.json else "\n\n".join(map(repr, results)) + "\n", end="")
