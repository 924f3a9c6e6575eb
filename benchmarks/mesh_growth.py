"""How the optimiser's time and memory per cell grow with the mesh.

python benchmarks/mesh_growth.py [--cells 50000 500000]

The meshes are Gmsh's raw Delaunay meshes of a cube with a spherical hole. Time is CPU time. Memory is the peak of
NumPy's allocations in a second run, which is all of it: the compiled code allocates nothing. The exit status is 1 if
either grows by more than half from the first size to the last.
"""

import argparse
import sys
import time
import tracemalloc

from mesh_netgen import current_mesh

from mesh_tools import Mesh, improve, measure_quality
from mesh_tools.generation.gmsh_session import gmsh_session
from mesh_tools.optimiser.improvement import warm_up


def raw_mesh(cells: int) -> Mesh:
    size = (4.3 / cells) ** (1 / 3)
    with gmsh_session(
        {"Mesh.Optimize": 0, "Mesh.MeshSizeMax": size, "Mesh.MeshSizeMin": size, "Mesh.Binary": 1}
    ) as gmsh:
        shapes = gmsh.model.occ
        shapes.cut([(3, shapes.addBox(0, 0, 0, 1, 1, 1))], [(3, shapes.addSphere(0.5, 0.5, 0.5, 0.25))])
        shapes.synchronize()
        gmsh.model.mesh.generate(3)
        return current_mesh(gmsh)


def main() -> int:
    parser = argparse.ArgumentParser(description="The optimiser's time and memory per cell.")
    parser.add_argument("--cells", type=int, nargs="+", default=[10_000, 100_000])
    warm_up()
    print("| Cells | Least Q | Mean Q | µs per cell | Bytes per cell |\n" + "| --- " * 5 + "|")
    costs = []
    for cells in parser.parse_args().cells:
        mesh = raw_mesh(cells)
        start = time.process_time()
        better = improve(mesh)
        seconds = time.process_time() - start
        tracemalloc.start()
        improve(mesh)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        q, count = measure_quality(better).q, len(mesh.cells)
        costs.append((1e6 * seconds / count, peak / count))
        print(f"| {count:,} | {q.min():.3f} | {q.mean():.3f} | {costs[-1][0]:.1f} | {costs[-1][1]:.0f} |", flush=True)
    growth = [last / first for first, last in zip(costs[0], costs[-1], strict=True)]
    print(f"\nPer cell, time changes by a factor of {growth[0]:.2f} and memory by {growth[1]:.2f}.")
    return 0 if max(growth) <= 1.5 else 1


if __name__ == "__main__":
    sys.exit(main())
