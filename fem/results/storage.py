"""result.json: SI units, a complex number as [re, im], and null for a number that does not exist."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem import __version__
from fem.results import Capacitance, Eigenmodes, Farfield, LineModes, Pass, Result, Run, Scattering, SolverReport, Sweep
from fem.results.result import FilePath
from mesh_tools.core.errors import InputError

FORMAT = 1
_UNBOUNDED = sys.float_info.max  # Stands for an infinite error, as null means "not estimated".


class _Entry(NamedTuple):
    kind: type
    axes: int = 0
    null: float = np.nan


_REAL, _REALS, _NAMES = _Entry(float), _Entry(float, 1), _Entry(str, 1)
_COMPLEX_TABLE = _Entry(complex, 2)
_LAYOUTS: dict[type[Result], dict[str, _Entry]] = {
    Eigenmodes: {"frequency": _REALS, "q": _Entry(float, 1, np.inf), "error": _REALS, "q_error": _REALS},
    LineModes: {
        "frequency": _REALS,
        "gamma": _COMPLEX_TABLE,
        "impedance": _COMPLEX_TABLE,
        **dict.fromkeys(["error", "impedance_error"], _Entry(float, 2)),
    },
    Sweep: {
        "frequency": _REALS,
        "s": _Entry(complex, 3),
        "error": _REALS,
        "port_names": _NAMES,
        "reference_impedance": _COMPLEX_TABLE,
        "gamma": _COMPLEX_TABLE,
    },
    Farfield: {
        **dict.fromkeys(["frequency", "directivity", "error"], _REAL),
        **dict.fromkeys(["incident_power", "accepted_power", "radiated_power"], _REAL),
        "port": _Entry(int),
        "theta": _REALS,
        "phi": _REALS,
        "e_theta": _COMPLEX_TABLE,
        "e_phi": _COMPLEX_TABLE,
    },
    Scattering: {
        **dict.fromkeys(["frequency", "phi", "monostatic", "error"], _REAL),
        **dict.fromkeys(["scattering_cross_section", "extinction_cross_section"], _REAL),
        "theta": _REALS,
        "rcs": _REALS,
    },
    Capacitance: {"conductors": _NAMES, "matrix": _Entry(float, 2), "error": _REAL, "floating": _NAMES},
}
_DERIVED: dict[type[Result], dict[str, _Entry]] = {
    LineModes: {"effective_permittivity": _Entry(float, 2)},
    Farfield: {"gain": _REAL, "realised_gain": _REAL, "efficiency": _REAL},
}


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
        layout = _LAYOUTS[type(result)] | _DERIVED.get(type(result), {})
        study = {name: _encode(_stored_value(result, name), entry) for name, entry in layout.items()}
        document[result.key] = study | {"run": _encode_run(result.run)}
    return json.dumps(document, allow_nan=False, default=lambda number: number.item()) + "\n"


def load_result(path: FilePath) -> dict[str, Any]:
    """The results in a result.json, or in its folder, by the study's name. They hold no mesh and no fields."""
    from mesh_tools.core.text import read_text

    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    text = read_text(file, limit=4 * 10**9)
    try:
        document = json.loads(text)
        if (found := document["format"]) == FORMAT:
            return {kind.key: _decode_study(kind, document[kind.key]) for kind in _LAYOUTS if kind.key in document}
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file}: not a whole Tetwave result ({cause}). Run the case again to renew it.") from None
    raise InputError(f"{file}: format = {found!r}, and this release reads format {FORMAT}. Upgrade Tetwave.")


def _stored_value(result: Result, name: str) -> Any:
    value = getattr(result, name)
    return _bounded(value) if name == "error" else value


def _bounded(error: Any) -> Any:
    return (
        None if error is None else np.nan_to_num(np.asarray(error, float), nan=_UNBOUNDED, posinf=_UNBOUNDED).tolist()
    )


def _encode(value: Any, entry: _Entry) -> Any:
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


def _decode(value: Any, entry: _Entry) -> Any:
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
        for name, entry in _LAYOUTS[kind].items()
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
