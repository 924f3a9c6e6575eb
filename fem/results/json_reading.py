"""Results from a result.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fem.results.capacitance import Capacitance
from fem.results.eigenmodes import Eigenmodes
from fem.results.farfield import Farfield
from fem.results.json_layout import FORMAT, LAYOUTS, Stored
from fem.results.line import LineModes
from fem.results.paths import FilePath
from fem.results.result import Result
from fem.results.scattering import Scattering
from fem.results.sweep import Sweep
from fem.solvers.backend import SolverReport
from fem.studies.run import Pass, Run
from mesh_tools.core.errors import InputError

_KINDS = (Eigenmodes, LineModes, Sweep, Farfield, Scattering, Capacitance)


def load_result(path: FilePath) -> dict[str, Any]:
    """The results in a result.json, or in its folder, by the study's name. They hold no mesh and no fields."""
    from mesh_tools.core.text import read_text

    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    text = read_text(file, limit=4 * 10**9)
    try:
        document = json.loads(text)
        if (found := document["format"]) == FORMAT:
            return {kind.key: _decode_study(kind, document[kind.key]) for kind in _KINDS if kind.key in document}
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file}: not a whole Tetwave result ({cause}). Run the case again to renew it.") from None
    raise InputError(f"{file}: format = {found!r}, and this release reads format {FORMAT}. Upgrade Tetwave.")


def _decode(value: Any, entry: Stored) -> Any:
    def nested(item: Any, axes: int) -> Any:
        if axes:
            return [nested(part, axes - 1) for part in item]
        if item is None:
            return entry.kind(entry.null)
        return complex(*item) if entry.kind is complex else entry.kind(item)

    decoded = nested(value, entry.axes)
    return tuple(decoded) if entry.kind is str else np.array(decoded, dtype=entry.kind) if entry.axes else decoded


def _decode_study(kind: type[Result], study: Mapping[str, Any]) -> Result:
    study = {"floating": (), **study}  # The first release did not write it.
    values = {
        name: None if name.endswith("error") and study.get(name) is None else _decode(study[name], entry)
        for name, entry in LAYOUTS[kind.key].items()
    }
    stored = study["run"]
    run = Run(
        **{key: stored[key] for key in ("converged", "tolerance", "tetrahedra", "unknowns", "error_budget", "stopped")},
        solver=SolverReport(**{key: stored["solver"][key] for key in ("backend", "ranks", "iterations", "bandwidth")}),
        passes=tuple(Pass(p["tetrahedra"], p["unknowns"], p["error"], p["seconds"]) for p in stored["passes"]),
        warnings=tuple(stored["warnings"]),
        mirrors=tuple(stored.get("mirrors", ())),
    )
    return kind(run=run, **values)
