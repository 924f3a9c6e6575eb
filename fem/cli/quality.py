"""Report a mesh's quality and defects."""

import argparse
import json
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "mesh", type=Path, metavar="MESH", help="a Gmsh, VTK, VTU, Medit, Nastran, Abaqus, Netgen or TetGen file"
    )
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="write histograms of Q and of dihedral angles")
    parser.add_argument("--vtu", type=Path, metavar="FILE.vtu", help="write the cells with their Q, for ParaView")


def execute(arguments: argparse.Namespace) -> int:
    from mesh_tools import InputError, measure_quality, read_mesh, write_mesh
    from mesh_tools.quality.histogram import plot_format, plot_quality
    from mesh_tools.quality.tables import report

    if arguments.plot:
        plot_format(arguments.plot)
    mesh = read_mesh(arguments.mesh)
    if arguments.vtu and arguments.vtu.exists() and arguments.vtu.samefile(arguments.mesh):
        raise InputError(f"{arguments.vtu}: --vtu would replace the mesh itself. Give it another name.")
    quality = measure_quality(mesh)
    if arguments.vtu:
        names = "dihedral_min", "dihedral_max", "edge_ratio"
        write_mesh(mesh, arguments.vtu, cell_data={"Q": quality.q} | {name: getattr(quality, name) for name in names})
    if arguments.plot:
        plot_quality({arguments.mesh.name: quality}, arguments.plot)
    print(json.dumps(quality.as_dict()) if arguments.json else report(quality))
    return 0
