"""The files that a run leaves."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from fem.results.farfield import Farfield
from fem.results.folder import replacing_results
from fem.results.result import Result
from fem.results.scattering import Scattering
from fem.results.subject import Subject
from fem.results.sweep import Sweep

_logger = logging.getLogger("tetwave")


def write_outputs(folder: Path, subject: Subject, results: Sequence[Result], document: str, *, report: bool) -> None:
    """Writes result.json (`document`), Touchstone and CSV files and, with `report`, the plots, fields and report."""
    with replacing_results(folder) as draft:
        (draft / "result.json").write_text(document, encoding="utf-8")
        for result in results:
            if isinstance(result, Sweep):
                result.write_touchstone(draft / f"{subject.name}.s{result.s.shape[1]}p")
            elif isinstance(result, Farfield | Scattering):
                result.write_csv(draft / f"{result.key}.csv")
        if report:
            _add_report(draft, subject, results)


def _add_report(draft: Path, subject: Subject, results: Sequence[Result]) -> None:
    """Neither Ctrl-C nor a picture that cannot be drawn may cost the numbers of a long run."""
    _logger.info("Writing the plots, the fields and the report")
    try:
        from fem.results.report import write_report
        from fem.threads import blas

        with blas().limit(limits=1):  # The products here are too small to share out.
            write_report(draft, subject, results)
    except OSError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("TETWAVE_DEBUG", "0") not in ("", "0"):
            raise
        _logger.warning("The report was left out (%r). The numbers are whole.", error)
