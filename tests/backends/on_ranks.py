"""A user's script, which test_on_ranks.py runs under mpiexec. The first rank prints what every rank found."""

import json

import numpy as np
from backend_samples import cube, graded_strip, guide

import fem
from fem.meshing.building import build_domain
from fem.parallel import communicator
from fem.solvers import memory
from fem.solvers.krylov import multigrid, patches
from fem.solvers.petsc.rows import Rows
from fem.solvers.selection import choose_backend
from fem.studies.loop import discretise

patches.PATCH_UNKNOWNS = 400
found = {}
for backend in ("auto", "petsc-krylov"):
    sweep = fem.sweep(guide(), [10e9], adapt=False, order=3, backend=backend)
    solver = sweep.run.solver
    found[backend] = [solver.backend, solver.ranks, sweep.s[0, 1, 0].real, sweep.s[0, 1, 0].imag]
modes = fem.eigenmodes(cube(), 3, tolerance=3e-3)
found["modes"] = [list(modes.frequency), list(modes.error)]
found["line"] = fem.line(guide(), "zmin", [10e9], tolerance=1e-3).gamma[0, 0].imag

domain = graded_strip(0).domain
system = discretise(domain, np.full(len(domain.mesh.cells), 2), choose_backend("auto")).system(300.0)
roomy = build_domain(guide(4), band=(10e9, 10e9), tolerance=1e-2, fixed=True)  # most rows lie off the interfaces
larger = discretise(roomy, np.full(len(roomy.mesh.cells), 2), choose_backend("auto")).system(300.0)
matrix = Rows.of(larger).matrix(larger, triangle=True)[0]
entries = communicator().mpi.allgather(matrix.getInfo(matrix.InfoType.LOCAL)["nz_used"])
found["largest share"] = max(entries) / sum(entries)

multigrid.fits = lambda _: False
field = np.random.default_rng(0).standard_normal((system.size, 1))
solved = choose_backend("petsc-krylov").invert(system, 1e-7).solve(system @ field)
found["auxiliary error"] = np.linalg.norm(solved - field) / np.linalg.norm(field)

memory.NEGLIGIBLE = 0
if communicator().rank == 1:
    memory._stated_limit = lambda: 1.0
for backend in ("direct", "auto"):
    try:
        fem.sweep(guide(), [10e9], adapt=False, backend=backend)
    except (fem.InputError, MemoryError) as error:
        found[f"{backend} refused"] = str(error)

everyone = communicator().mpi.gather(found)
if communicator().rank == 0:
    print(json.dumps(everyone))
