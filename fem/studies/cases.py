"""Runs, meshes and sizes the studies of a case."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.adaptivity.layering import Base, Layering
from fem.meshing import Domain, build_domain
from fem.model import Case, Model
from fem.results.result import Result
from fem.solvers.automatic import suited_backend
from fem.solvers.memory import predicted_memory
from fem.solvers.selection import choose_backend
from fem.studies.capacitance import Electrostatics
from fem.studies.eigenmodes import Resonances
from fem.studies.farfield import Antenna
from fem.studies.line import Line
from fem.studies.loop import Study, discretise, run_study, starting_order
from fem.studies.options import Settings
from fem.studies.scattering import Echo
from fem.studies.sweep import Driven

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


def run_studies(case: Case) -> Iterator[tuple[str, Result]]:
    """Each study's key and result, one at a time."""
    for key, study in _studies(case).items():
        yield key, run_study(study, Settings(case.accuracy, case.solver))


def _largest(case: Case) -> Study[Result] | None:
    """A study of the whole model, if there is one."""
    studies = _studies(case)
    return next((study for key, study in reversed(studies.items()) if key != "line"), studies.get("line"))


def starting_domain(case: Case, *, graded: bool = False) -> Domain:
    """The mesh that the case starts from. If `graded`, with a layer around each singular edge."""
    study, tolerance, fixed = _largest(case), case.accuracy.tolerance, not case.accuracy.adapt
    domain = study.mesh(tolerance, fixed) if study else build_domain(case.model, band=None, tolerance=tolerance)
    if fixed or not graded:
        return domain
    base = Base.of(domain)
    return Layering.of(base, base.singularities.vertices.astype(int)).domain


def forecast(case: Case, domain: Domain) -> Forecast:
    if case.accuracy.adapt:
        domain = Base.of(domain).domain
    backend = choose_backend(case.solver.backend, case.solver.petsc_options)
    orders = np.full(len(domain.mesh.cells), starting_order(domain, Settings(case.accuracy, case.solver)))
    maxwell = discretise(domain, orders, backend, not case.accuracy.adapt and case.accuracy.kind == "second")
    study = _largest(case)
    unknowns = study.unknowns(maxwell) if study else maxwell.space.size
    is_complex, name = not maxwell.is_lossless, case.solver.backend
    name = suited_backend(unknowns, is_complex) if name == "auto" else name
    return Forecast(len(orders), unknowns, predicted_memory(unknowns, is_complex, name), name)
