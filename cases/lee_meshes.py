"""Jin-Fa Lee's two examples of mesh optimisation, in kind: a coax-to-waveguide transition and a waveguide filter.

    python cases/lee_meshes.py [--out FOLDER] [--cells 35000]

Each is meshed by Delaunay's criterion alone, and then improved. The dimensions are ours, in millimetres, on a WR-90
guide. Lee's optimised meshes of about 35,000 cells had 0.18% and 4.5% of their cells below Q = 0.3, and means near 0.72
and 0.64. The folder receives both meshes of each example, and their histograms.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import mesh_tools
from mesh_tools.generation.gmsh_session import Gmsh, gmsh_session
from mesh_tools.quality.tables import comparison

BROAD, NARROW = 22.86, 10.16
UNOPTIMISED = {"Mesh.Optimize": 0, "Mesh.MeshSizeMax": 1, "Mesh.MeshSizeFromCurvature": 12, "Mesh.Binary": 1}


def transition(gmsh: Gmsh) -> None:
    """A coaxial line through the broad wall, whose inner conductor goes on as a probe before a short."""
    shapes = gmsh.model.occ
    guide = shapes.addBox(0, 0, 0, BROAD, NARROW, 35)
    line = shapes.addCylinder(BROAD / 2, NARROW, 7, 0, 8, 0, 2.05)
    probe = shapes.addCylinder(BROAD / 2, 4, 7, 0, NARROW + 4, 0, 0.635)
    parts, _ = shapes.cut([(3, guide), (3, line)], [(3, probe)])
    shapes.fragment(parts, [])
    shapes.synchronize()
    by_volume = sorted((tag for _, tag in gmsh.model.getEntities(3)), key=lambda tag: shapes.getMass(3, tag))
    for name, tag in zip(("ptfe", "air"), by_volume, strict=True):
        gmsh.model.addPhysicalGroup(3, [tag], name=name)


def iris_filter(gmsh: Gmsh) -> None:
    """Three cavities, coupled by four inductive irises."""
    shapes = gmsh.model.occ
    guide = shapes.addBox(0, 0, 0, BROAD, NARROW, 85)
    irises = [
        (3, shapes.addBox(x, 0, z, (BROAD - window) / 2, NARROW, 0.5))
        for z, window in ((15, 10.5), (32.5, 6.7), (52, 6.7), (69.5, 10.5))
        for x in (0, (BROAD + window) / 2)
    ]
    parts, _ = shapes.cut([(3, guide)], irises)
    shapes.synchronize()
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in parts], name="air")


def delaunay_mesh(build: Callable[[Gmsh], None], cells: int, path: Path) -> mesh_tools.Mesh:
    """The shape's raw mesh, with its size corrected twice towards this many cells."""
    with gmsh_session(UNOPTIMISED) as gmsh:
        build(gmsh)
        size = 2.0
        for _ in range(3):
            gmsh.model.mesh.clear()
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
            gmsh.model.mesh.generate(3)
            size *= (len(gmsh.model.mesh.getElementsByType(4)[0]) / cells) ** (1 / 2.5)
        gmsh.write(str(path))
    return mesh_tools.read_mesh(path)


def main() -> None:
    parser = argparse.ArgumentParser(description="Reproduces Jin-Fa Lee's two examples of mesh optimisation.")
    parser.add_argument("--out", type=Path, default=Path("results/lee_meshes"))
    parser.add_argument("--cells", type=int, default=35_000)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, build in ("transition", transition), ("filter", iris_filter):
        raw = delaunay_mesh(build, arguments.cells, arguments.out / f"{name}_delaunay.msh")
        improved = mesh_tools.improve(raw)
        mesh_tools.write_mesh(improved, arguments.out / f"{name}_improved.msh")
        qualities = {"Delaunay": mesh_tools.measure_quality(raw), "improved": mesh_tools.measure_quality(improved)}
        mesh_tools.plot_quality(qualities, arguments.out / f"{name}.png")
        print(f"{name}\n{comparison(qualities)}\n")


if __name__ == "__main__":
    main()
