"""Runs, meshes and sizes the studies of a case."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.model import Case, Model
from fem.results import Capacitance, Eigenmodes, Farfield, LineModes, Result, Scattering, Sweep
from fem.solvers.automatic import suited_backend
from fem.solvers.memory import predicted_memory
from fem.studies.antenna import Antenna
from fem.studies.driven import Driven
from fem.studies.echo import Echo
from fem.studies.electrostatics import Electrostatics
from fem.studies.line_modes import Line
from fem.studies.loop import Loop, Settings, run_study
from fem.studies.resonances import Resonances
from fem.studies.study import Study, Values

LEAST_SECONDS = 1e-3
# By its key in the case file: what solves it, from the model and that table; and its result.
STUDIES: dict[str, tuple[Callable[[Model, Any], Study], type[Result]]] = {
    "eigenmodes": (Resonances, Eigenmodes),
    "line": (Line, LineModes),
    "sweep": (Driven, Sweep),
    "farfield": (Antenna, Farfield),
    "scattering": (Echo, Scattering),
    "capacitance": (Electrostatics, Capacitance),
}


@dataclass(frozen=True)
class Forecast:
    """Of the first pass."""

    tetrahedra: int
    unknowns: int
    memory_bytes: float
    backend: str
    domain: Domain | None = field(default=None, repr=False, compare=False)


def _studies(case: Case) -> dict[str, Study]:
    return {key: make(case.model, table) for key, (make, _) in STUDIES.items() if (table := getattr(case, key))}


def run_studies(case: Case, before_risk: Callable[[Result], None] | None = None) -> Iterator[tuple[str, Result]]:
    """Each study's key and result, one at a time. Each takes an equal share of what is left of `max_seconds`."""
    studies, accuracy, started = _studies(case), case.accuracy, time.perf_counter()
    for done, (key, study) in enumerate(studies.items()):
        if case.accuracy.max_seconds:
            left = case.accuracy.max_seconds - (time.perf_counter() - started)
            accuracy = replace(accuracy, max_seconds=max(left / (len(studies) - done), LEAST_SECONDS))
        warn = before_risk and partial(_hand_on, before_risk, key)
        yield key, STUDIES[key][1](**run_study(study, Settings(accuracy, case.solver, before_risk=warn)))


def _hand_on(receiver: Callable[[Result], None], key: str, values: Values) -> None:
    receiver(STUDIES[key][1](**values))


def _largest(case: Case) -> Study | None:
    """A study of the whole model, if there is one."""
    studies = _studies(case)
    return next((study for key, study in reversed(studies.items()) if key != "line"), studies.get("line"))


def starting_domain(case: Case, *, graded: bool = False) -> Domain:
    """The mesh that the whole of the case starts from. If `graded`, with a level around each singular edge."""
    case = replace(case, model=replace(case.model, mesh=replace(case.model.mesh, mirrors=False)))
    study, tolerance, fixed = _largest(case), case.accuracy.tolerance, not case.accuracy.adapt
    domain = study.mesh(tolerance, fixed) if study else build_domain(case.model, band=None, tolerance=tolerance)
    if fixed or not graded:
        return domain
    base = BaseMesh.of(domain)
    return GradedMesh.of(base, base.singularities.vertices.astype(int)).domain


def forecast(case: Case) -> Forecast:
    """Of a case that has a study."""
    study = _largest(case)
    assert study
    maxwell = Loop(study, Settings(replace(case.accuracy, max_unknowns=None), case.solver)).first_pass()[0]
    # Symmetry classes are solved one after another.
    unknowns, at_once = study.unknowns(maxwell), min(study.unknowns(maxwell), maxwell.space.size)
    is_complex, name = not maxwell.is_lossless, case.solver.backend
    name = suited_backend(at_once, is_complex) if name == "auto" else name
    memory = predicted_memory(at_once, is_complex, name)
    return Forecast(len(maxwell.dof_map.orders), unknowns, memory, name, maxwell.domain)
