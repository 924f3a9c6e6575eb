"""The optimiser beside Netgen's (through Gmsh), from the same raw Delaunay meshes.

python benchmarks/mesh_netgen.py [--scale 1]

A smaller scale gives finer meshes. Times are CPU seconds of optimising alone. The exit status is 1 if Netgen has the
higher minimum or mean, or the shorter time, on any shape.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from mesh_tools import Mesh, improve, measure_quality, read_mesh
from mesh_tools.generation.gmsh_session import Gmsh, gmsh_session
from mesh_tools.optimiser.improvement import warm_up

# Each shape adds itself to Gmsh's OpenCASCADE model, and returns its mesh size.


def sphere(shapes: Gmsh) -> float:
    shapes.addSphere(0, 0, 0, 1)
    return 0.1


def torus(shapes: Gmsh) -> float:
    shapes.addTorus(0, 0, 0, 1, 0.35)
    return 0.08


def bracket(shapes: Gmsh) -> float:
    tools = [(3, shapes.addBox(0.4, -1, 0.3, 2, 3, 1)), (3, shapes.addCylinder(1.3, 0.5, -1, 0, 0, 3, 0.25))]
    shapes.cut([(3, shapes.addBox(0, 0, 0, 2, 1, 1))], tools)
    return 0.06


def microstrip(shapes: Gmsh) -> float:
    layers = [(3, shapes.addBox(0, 0, 0, 2, 2, 0.1)), (3, shapes.addBox(0, 0, 0.1, 2, 2, 0.8))]
    shapes.fragment(layers, [(2, shapes.addRectangle(0.9, 0, 0.1, 0.2, 2))])
    return 0.1


def horn(shapes: Gmsh) -> float:
    excitation, flare = shapes.addCylinder(0, 0, -1, 0, 0, 1, 0.3), shapes.addCone(0, 0, 0, 0, 0, 2, 0.3, 1)
    shapes.fuse([(3, excitation)], [(3, flare)])
    return 0.09


def resonator(shapes: Gmsh) -> float:
    puck, support = shapes.addCylinder(1, 1, 0.3, 0, 0, 0.4, 0.5), shapes.addCylinder(1, 1, 0, 0, 0, 0.3, 0.2)
    shapes.fragment([(3, shapes.addBox(0, 0, 0, 2, 2, 1.2))], [(3, puck), (3, support)])
    return 0.11


def current_mesh(gmsh: Gmsh) -> Mesh:
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(path := str(Path(folder, "mesh.msh")))
        return read_mesh(path)


def main() -> int:
    parser = argparse.ArgumentParser(description="The optimiser beside Netgen's.")
    parser.add_argument("--scale", type=float, default=1.0, help="of the mesh size")
    scale = parser.parse_args().scale
    warm_up()
    print("| Shape | Cells | Delaunay | Netgen | fast | thorough | Time over Netgen's: fast, thorough |")
    print("| --- " * 7 + "|")
    wins = []
    for shape in sphere, torus, bracket, microstrip, horn, resonator:
        with gmsh_session({"Mesh.Optimize": 0, "Mesh.MeshSizeMax": 1, "Mesh.Binary": 1}) as gmsh:
            gmsh.option.setNumber("Mesh.MeshSizeMax", scale * shape(gmsh.model.occ))
            gmsh.model.occ.synchronize()
            gmsh.model.mesh.generate(3)
            raw = current_mesh(gmsh)
            start = time.process_time()
            gmsh.model.mesh.optimize("Netgen")
            seconds = [time.process_time() - start]
            meshes = [raw, current_mesh(gmsh)]
        for effort in "fast", "thorough":
            start = time.process_time()
            meshes.append(improve(raw, effort=effort))
            seconds.append(time.process_time() - start)
        qs = [measure_quality(mesh).q for mesh in meshes]
        figures = " | ".join(f"{q.min():.3f}, {q.mean():.3f}" for q in qs)
        ratios = f"{seconds[1] / seconds[0]:.2f}, {seconds[2] / seconds[0]:.2f} of {seconds[0]:.1f} s"
        print(f"| {shape.__name__} | {len(raw.cells):,} | {figures} | {ratios} |", flush=True)
        wins.append(qs[3].min() > qs[1].min() and qs[3].mean() > qs[1].mean() and seconds[2] <= seconds[0])
    print("\nEach pair is the least and the mean Q.")
    return 0 if all(wins) else 1


if __name__ == "__main__":
    sys.exit(main())
