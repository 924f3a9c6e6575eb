"""Times NGSolve's threaded assembly of K − k² M: python ngsolve_assembly.py MESH.npz ORDER THREADS REPEATS

It prints the unknowns, and the least seconds for the lower triangle, alone and with the space.
"""

import sys
import time

import ngsolve
import numpy as np
from netgen import meshing


def main(path: str, order: int, threads: int, repeats: int) -> None:
    given, cells = np.load(path), meshing.Mesh(dim=3)
    cells.AddPoints(given["points"])
    cells.AddElements(dim=3, index=cells.AddRegion("vacuum", dim=3), data=given["cells"].astype(np.int32), base=0)
    mesh, times = ngsolve.Mesh(cells), []
    ngsolve.SetNumThreads(threads)
    with ngsolve.TaskManager():
        for _ in range(repeats):
            started = time.perf_counter()
            space = ngsolve.HCurl(mesh, order=order, type1=True)
            numbered = time.perf_counter()
            trial, test = space.TnT()
            integrand = ngsolve.curl(trial) * ngsolve.curl(test) - float(given["wavenumber"]) ** 2 * trial * test
            ngsolve.BilinearForm(integrand * ngsolve.dx, symmetric=True, symmetric_storage=True).Assemble()
            times.append(time.perf_counter() - np.array([numbered, started]))
    print(space.ndof, *np.min(times, axis=0))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
