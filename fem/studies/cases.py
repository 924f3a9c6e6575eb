"""Runs, meshes and sizes the studies of a case."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.meshing import Domain, build_domain
from fem.model import Case, Model
from fem.results.result import Result
from fem.solvers.automatic import suited_backend
from fem.solvers.memory import predicted_memory
from fem.studies.capacitance import Electrostatics
from fem.studies.eigenmodes import Resonances
from fem.studies.farfield import Antenna
from fem.studies.line import Line
from fem.studies.loop import Loop, Study, run_study
from fem.studies.options import Settings
from fem.studies.scattering import Echo
from fem.studies.sweep import Driven

LEAST_SECONDS = 1e-3
STUDIES: dict[str, Callable[[Model, Any], Study[Result]]] = {
    "eigenmodes": Resonances,
    "line": Line,
    "sweep": Driven,
    "farfield": Antenna,
    "scattering": Echo,
    "capacitance": Electrostatics,
}


@dataclass(frozen=True)
class Forecast:
    """Of the first pass."""

    tetrahedra: int
    unknowns: int
    memory_bytes: float
    backend: str


def _studies(case: Case) -> dict[str, Study[Result]]:
    return {key: make(case.model, table) for key, make in STUDIES.items() if (table := getattr(case, key))}


def run_studies(case: Case, before_risk: Callable[[Result], None] | None = None) -> Iterator[tuple[str, Result]]:
    """Each study's key and result, one at a time. Each takes an equal share of what is left of `max_seconds`."""
    studies, accuracy, started = _studies(case), case.accuracy, time.perf_counter()
    for done, (key, study) in enumerate(studies.items()):
        if case.accuracy.max_seconds:
            left = case.accuracy.max_seconds - (time.perf_counter() - started)
            accuracy = replace(accuracy, max_seconds=max(left / (len(studies) - done), LEAST_SECONDS))
        yield key, run_study(study, Settings(accuracy, case.solver, before_risk=before_risk))


def _largest(case: Case) -> Study[Result] | None:
    """A study of the whole model, if there is one."""
    studies = _studies(case)
    return next((study for key, study in reversed(studies.items()) if key != "line"), studies.get("line"))


def starting_domain(case: Case, *, graded: bool = False) -> Domain:
    """The mesh that the whole of the case starts from. If `graded`, with a PML around each singular edge."""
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
    return Forecast(len(maxwell.dof_map.orders), unknowns, predicted_memory(at_once, is_complex, name), name)
