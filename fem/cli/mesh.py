"""Write a case's mesh."""

import argparse
from pathlib import Path

from fem.cli.options import add_case, load_case
from mesh_tools.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "out", type=Path, metavar="OUT", help="the mesh file; its extension, such as .msh, is the format"
    )


def execute(arguments: argparse.Namespace) -> int:
    import numpy as np

    from fem.api.cases import starting_domain
    from fem.formatting import printable
    from fem.parallel import communicator
    from mesh_tools.core.marking import keep_cells, rescale
    from mesh_tools.formats.writing import check_target, write_mesh

    ranks = communicator()
    case = load_case(arguments)
    check_target(arguments.out)
    if isinstance(case.model.mesh.file, Path) and arguments.out.resolve() == case.model.mesh.file.resolve():
        raise InputError(f"{arguments.out} is the case's own mesh.file, which would be lost. Choose another name.")
    domain = starting_domain(case, graded=True)
    mesh = domain.mesh
    if domain.pml_tags:  # A run adds its PMLs again, outside whatever mesh it is given.
        mesh = keep_cells(mesh, ~np.isin(mesh.cell_tags, domain.pml_tags))
    mesh = rescale(mesh, 1 / case.model.scale)
    ranks.on_first(lambda: write_mesh(mesh, arguments.out))

    print(
        f"Wrote {arguments.out}: {len(mesh.cells):,} tetrahedra, {len(mesh.points):,} vertices, in {case.model.units}"
    )
    for title, groups, tags in (
        ("Regions", mesh.regions, mesh.cell_tags),
        ("Faces", mesh.surfaces, mesh.triangle_tags),
    ):
        names = [group.name or str(group.number) for group in groups if np.isin(group.tags, tags).any()]
        print(f"{title}: {printable(', '.join(names)) or 'none'}")
    return 0
