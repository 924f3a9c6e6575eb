"""Each stage at a usual size and at ten times that, a sweep against its number of points, and start-up times.

python benchmarks/growth.py [--cells 2500] [--parts stages sweep start-up]
"""

import argparse
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measuring import ROOT, best_time, print_header, print_row, run_process

import fem
from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.estimation.estimator import FieldErrors
from fem.meshing.building import build_domain
from fem.operators.maxwell import Maxwell
from fem.operators.terms import apply_terms
from fem.solvers.backend import SolverReport
from fem.solvers.selection import choose_backend
from fem.studies.fields import field_of
from fem.studies.run import Run
from mesh_tools.optimiser.improvement import warm_up

ORDER, WAVENUMBER = 2, 3.0
CELLS_AT_UNIT_SIZE = 30  # in a unit cube, roughly
COMPILE = """
import numpy
from assembly import assemble, cube
from fem.ordering import reorder
from mesh_tools.optimiser.improvement import warm_up
warm_up()
reorder(numpy.random.default_rng(0).random((40, 40)) < 0.1, effort="thorough")
assemble(cube(0.35), 4)
"""


def stage_times(cells: float, folder: Path) -> tuple[int, dict[str, float]]:
    """The real number of cells, and the seconds of each stage on a cube of about `cells`."""
    size = (CELLS_AT_UNIT_SIZE / cells) ** (1 / 3)
    model = fem.Model(units="m", solids=[fem.Box((0, 0, 0), (1, 1, 1))], mesh=fem.MeshSettings(size=size))
    graded_meshes: list[GradedMesh] = []

    def mesh() -> None:
        base = BaseMesh.of(build_domain(model, band=None, tolerance=1e-3))
        graded_meshes.append(GradedMesh.of(base, np.zeros(len(base.domain.mesh.points), dtype=int)))

    times = {"Meshing": best_time(mesh)}
    domain, krylov = graded_meshes[0].domain, choose_backend("krylov", "")
    discretise = partial(
        Maxwell, domain, np.full(len(domain.mesh.cells), ORDER), mapping=graded_meshes[0].mapping(ORDER)
    )
    times["Assembly"] = best_time(lambda: discretise().system(WAVENUMBER).lower(), 2)
    maxwell = discretise(tree_cotree=krylov.wants_tree_cotree)
    field, wavenumbers = np.random.default_rng(0).standard_normal((maxwell.space.size, 1)), np.array([WAVENUMBER])

    def estimate() -> None:
        estimator = FieldErrors(maxwell, graded_meshes[0].grading, choose_backend("auto", ""))
        residuals = [apply_terms(maxwell.tested_by(norm.numbering), wavenumbers, field) for norm in estimator.norms]
        estimator.energies(estimator.errors(residuals, wavenumbers))

    times["Estimation"] = best_time(estimate)
    load = maxwell.mass @ field
    times["Krylov solve"] = best_time(lambda: krylov.invert(maxwell.system(WAVENUMBER), 1e-6).solve(load))
    run = Run(None, 1e-3, len(domain.mesh.cells), maxwell.space.size, SolverReport("krylov"), mesh=domain.mesh)
    fields = [field_of(maxwell, field[:, 0], WAVENUMBER, model)]
    modes = fem.Eigenmodes(frequency=np.ones(1), q=np.ones(1), error=None, run=run, fields=fields)
    times["Field output"] = best_time(partial(modes.write_vtu, folder / "fields.vtu"))
    return run.tetrahedra, times


def stages(cells: int, folder: Path) -> None:
    warm_up()  # or meshing would load the optimiser in a thread, beside what is timed
    stage_times(min(cells, 1000), folder)  # fills the caches
    (few, short), (many, long) = stage_times(cells, folder), stage_times(10 * cells, folder)
    print_header("Stage", f"{few:,} cells (s)", f"{many:,} cells (s)", "Time per cell, large / small")
    for stage in short:
        print_row(stage, f"{short[stage]:.2f}", f"{long[stage]:.2f}", f"{long[stage] / short[stage] * few / many:.2f}")


def sweep() -> None:
    case = fem.load(ROOT / "cases/waveguide.toml")
    solve = partial(fem.sweep, case.model, tolerance=case.accuracy.tolerance)
    solve([8.2e9, 12.4e9])  # fills the caches
    print_header("Points of the sweep", "Time (s)")
    for points in 41, 401, 4001:
        print_row(f"{points:,}", f"{best_time(partial(solve, np.linspace(8.2e9, 12.4e9, points))):.1f}")


def start_up(folder: Path) -> None:
    tetwave = [sys.executable, "-m", "fem"]
    commands: dict[str, list[str | Path]] = {
        "`python -c pass`": [sys.executable, "-c", "pass"],
        "`tetwave --help`": [*tetwave, "--help"],
        "`tetwave run cases/cavity.toml --no-report`": [*tetwave, "run", ROOT / "cases/cavity.toml", "--no-report"],
    }
    print_header("Process", "Time (s)")
    for name, command in commands.items():
        print_row(name, f"{min(run_process(command, folder)[0] for _ in range(2)):.2f}")
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    for name in "A script that uses all compiled kernels, the first time", "The same, later":
        print_row(name, f"{run_process([sys.executable, '-c', COMPILE], ROOT / 'benchmarks', empty_cache)[0]:.2f}")


def main() -> None:
    parts = ["stages", "sweep", "start-up"]
    parser = argparse.ArgumentParser(description="How each stage's time grows.")
    parser.add_argument("--cells", type=int, default=2500, help="the usual size")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "stages" in arguments.parts:
            stages(arguments.cells, Path(folder))
        if "sweep" in arguments.parts:
            sweep()
        if "start-up" in arguments.parts:
            start_up(Path(folder))


if __name__ == "__main__":
    main()
