"""What the mesh optimiser does for the solver's error and iterations: python benchmarks/mesh_effect.py [--size 3]

One piece of WR-90 guide is solved on Gmsh's raw Delaunay mesh, and on that mesh improved. Nothing here is timed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import references as known
from measuring import print_header, print_row
from scipy import sparse
from scipy.sparse.linalg import cg

import fem
import mesh_tools
from fem.api.options import Options
from fem.meshing.building import build_domain
from fem.operators.maxwell import Maxwell
from fem.solvers.direct import DirectBackend
from fem.solvers.krylov.gmres import gmres
from fem.solvers.krylov.multigrid import Multigrid
from mesh_tools.generation.gmsh_session import gmsh_session

SIDES = (22.86, 10.16, 30.0)  # mm
FREQUENCY, MODES, RESIDUAL = 10e9, 8, 1e-6


def delaunay(size: float, path: Path) -> mesh_tools.Mesh:
    with gmsh_session({"Mesh.Optimize": 0, "Mesh.MeshSizeMin": size, "Mesh.MeshSizeMax": size}) as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, *SIDES)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    return mesh_tools.read_mesh(path)


def iterations(model: fem.Model, order: int) -> tuple[int, int]:
    """To cut a residual a millionfold: by the Krylov back end, and by conjugate gradients with only a diagonal scaling.

    The second solves K + k² M, whose conditioning shows the worst cells.
    """
    domain = build_domain(model, band=(FREQUENCY, FREQUENCY), tolerance=1e-3, fixed=True)
    orders, wavenumber = np.full(len(domain.mesh.cells), order), 2e3 * np.pi * FREQUENCY / known.C0
    maxwell = Maxwell(domain, orders)
    noise = np.random.default_rng(0).standard_normal((maxwell.space.size, 1))
    system = maxwell.system(wavenumber)
    multigrid = Multigrid(system, DirectBackend())
    load = multigrid.scale[:, None] * (maxwell.mass @ noise)
    cycles = gmres(multigrid.apply, multigrid.precondition, load, RESIDUAL)[1]

    lower = (
        Maxwell(domain, orders, tree_cotree=False).system(1j * wavenumber, real=True).equilibrated(np.dtype(float))[0]
    )
    steps: list[None] = []
    cg(lower + sparse.tril(lower, -1).T, noise, rtol=RESIDUAL, callback=lambda _: steps.append(None))
    return cycles, len(steps)


def solve(path: Path, order: int) -> list[object]:
    """Unknowns, the root mean square error of the resonances, the error in S, and the iterations."""
    mesh, options = fem.MeshSettings(file=path), Options(adapt=False, order=order)
    modes = fem.eigenmodes(cavity := fem.Model(units="mm", mesh=mesh), MODES, **options)
    errors = modes.frequency / known.box_resonances(SIDES, MODES) - 1
    guide = fem.Model(units="mm", mesh=mesh, ports=[fem.Port(on="zmin"), fem.Port(on="zmax")])
    beta = np.sqrt((2 * np.pi * FREQUENCY / known.C0) ** 2 - (np.pi / SIDES[0]) ** 2)
    error = abs(fem.sweep(guide, [FREQUENCY], **options).s[0] - np.exp(-1j * beta * SIDES[2]) * (1 - np.eye(2))).max()
    return [f"{modes.unknowns:,}", f"{np.mean(errors**2) ** 0.5:.1e}", f"{error:.1e}", *iterations(cavity, order)]


def main() -> None:
    parser = argparse.ArgumentParser(description="The solver on a raw and on an improved mesh.")
    parser.add_argument("--size", type=float, default=3, help="of the cells, in mm")
    parser.add_argument("--orders", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        meshes = {"Delaunay": delaunay(arguments.size, Path(folder, "raw.msh"))}
        meshes |= {effort: mesh_tools.improve(meshes["Delaunay"], effort=effort) for effort in ("fast", "thorough")}
        print_header(
            "Order", "Mesh", "Least Q", "Mean Q", "Unknowns", "Frequency error", "Error in S", "Multigrid", "Plain CG"
        )
        for order in arguments.orders:
            for name, mesh in meshes.items():
                mesh_tools.write_mesh(mesh, path := Path(folder, f"{name}.msh"))
                q = mesh_tools.measure_quality(mesh).q
                print_row(order, name, f"{q.min():.3f}", f"{q.mean():.3f}", *solve(path, order))


if __name__ == "__main__":
    main()
