"""Results as the text of a result.json."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from fem.results.json_layout import DERIVED, FORMAT, LAYOUTS, Stored
from fem.version import __version__

if TYPE_CHECKING:
    from fem.results.result import Result
    from fem.studies.run import Run

_UNBOUNDED = sys.float_info.max  # Stands for an infinite error, as null means "not estimated".


def all_converged(results: Sequence[Result]) -> bool | None:
    """False if any study fell short; None if none adapted."""
    verdicts = [bool(result.converged) for result in results if result.converged is not None]
    return all(verdicts) if verdicts else None


def to_json(results: Sequence[Result], *, complete: bool = True) -> str:
    """The sizes at the top are the largest final solve's. A run that is not `complete` has not converged."""
    largest = _encode_run(max((result.run for result in results), key=lambda run: run.unknowns))
    document = {"format": FORMAT, "version": __version__, "converged": complete and all_converged(results)}
    document |= {key: largest[key] for key in ("tetrahedra", "unknowns", "solver")}
    for result in results:
        layout = LAYOUTS[result.key] | DERIVED.get(result.key, {})
        study = {name: _encode(_stored_value(result, name), entry) for name, entry in layout.items()}
        document[result.key] = study | {"run": _encode_run(result.run)}
    return json.dumps(document, allow_nan=False, default=lambda number: number.item()) + "\n"


def _stored_value(result: Result, name: str) -> Any:
    value = getattr(result, name)
    return _bounded(value) if name == "error" else value


def _bounded(error: Any) -> Any:
    return (
        None if error is None else np.nan_to_num(np.asarray(error, float), nan=_UNBOUNDED, posinf=_UNBOUNDED).tolist()
    )


def _encode(value: Any, entry: Stored) -> Any:
    if value is None:
        return None
    if entry.kind is str:
        return [str(name) for name in value]
    array = np.asarray(value, dtype=entry.kind)
    plain = (np.stack([array.real, array.imag], axis=-1) if entry.kind is complex else array).tolist()
    missing = ~np.isfinite(array)
    if array.ndim == 0:
        return None if missing else plain
    for *outer, last in np.argwhere(missing).tolist():
        row = plain
        for index in outer:
            row = row[index]
        row[last] = None
    return plain


def _encode_run(run: Run) -> dict[str, Any]:
    return {
        "converged": None if run.converged is None else bool(run.converged),
        "tolerance": run.tolerance,
        "tetrahedra": run.tetrahedra,
        "unknowns": run.unknowns,
        "solver": asdict(run.solver),
        "passes": [asdict(step) | {"error": _bounded(step.error)} for step in run.passes],
        "error_budget": {cause: _bounded(share) for cause, share in run.error_budget.items()},
        "warnings": list(run.warnings),
        "stopped": run.stopped,
        "mirrors": list(run.mirrors),
    }
