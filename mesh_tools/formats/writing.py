"""Writing a mesh file."""

import logging
import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from mesh_tools.core.arrays import Array
from mesh_tools.core.atomic import replacing, write_bytes
from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Mesh
from mesh_tools.formats.gmsh_writing import gmsh_bytes
from mesh_tools.formats.nastran_writing import nastran_bytes
from mesh_tools.formats.nodes import groups_overlap
from mesh_tools.formats.reading import EXTENSIONS

_FORMATS = {
    ".msh": "gmsh",
    ".vtu": "vtu",
    ".vtk": "vtk",
    ".mesh": "medit",
    ".meshb": "medit",
    ".bdf": "nastran",
    ".nas": "nastran",
    ".fem": "nastran",
    ".inp": "abaqus",
    ".vol": "netgen",
    ".vol.gz": "netgen",
    ".node": "tetgen",
    ".ele": "tetgen",
}
_HIGHEST_ORDER = {"gmsh": 10, "vtu": 10, "vtk": 2, "nastran": 2, "abaqus": 2, "netgen": 2, "tetgen": 2, "medit": 1}


def _extension(path: Path) -> str:
    extension = next((known for known in _FORMATS if path.name.lower().endswith(known)), None)
    if extension is None:
        raise InputError(f'{path}: the extension "{path.suffix}" names no mesh format. Use {EXTENSIONS}.')
    return extension


def check_target(path: str | os.PathLike[str], mesh: Mesh | None = None) -> None:
    """Refuses a path that `write_mesh` would refuse or, given the mesh, a format that would straighten its cells."""
    highest_order = _HIGHEST_ORDER[_FORMATS[_extension(Path(path))]]
    if mesh and mesh.curvature and mesh.curvature.order > highest_order:
        raise InputError(
            f"{path}: this format holds no curved cells of order {mesh.curvature.order}. Use .msh or .vtu."
        )
    if Path(path).is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")


def _warn_of_losses(mesh: Mesh, path: Path, file_format: str) -> None:
    losses = []
    if mesh.curvature and mesh.curvature.order > _HIGHEST_ORDER[file_format]:
        losses.append(f"curved cells of order {mesh.curvature.order}")
    if file_format in ("medit", "nastran", "tetgen") and any(group.name for group in mesh.regions + mesh.surfaces):
        losses.append("the groups' names")
    if file_format == "abaqus" and mesh.regions + mesh.surfaces:
        losses.append("the groups' numbers")
    if file_format in ("medit", "nastran", "tetgen", "netgen") and groups_overlap(mesh):
        losses.append("overlapping groups")
    if losses:
        logging.getLogger("tetwave").warning(
            "%s: this format does not keep %s; .msh and .vtu do", path, " or ".join(losses)
        )


def _write(mesh: Mesh, path: Path, extension: str, cell_data: Mapping[str, Array]) -> None:
    file_format = _FORMATS[extension]
    if file_format == "gmsh":
        write_bytes(path, gmsh_bytes(mesh))
    elif file_format == "nastran":
        write_bytes(path, nastran_bytes(mesh))
    elif file_format == "tetgen":
        from mesh_tools.formats.netgen_tetgen import tetgen_files

        with ExitStack() as drafts:  # No file is replaced until all three are written.
            for suffix, data in tetgen_files(mesh).items():
                target = path if suffix == extension else path.with_suffix(suffix)
                drafts.enter_context(replacing(target)).write_bytes(data)
    else:
        from mesh_tools.formats.through_meshio import to_meshio, write_with_meshio

        if cell_data:
            mesh = Mesh(mesh.points, mesh.cells, mesh.cell_tags, regions=mesh.regions, curvature=mesh.curvature)
        source = to_meshio(mesh, file_format, _HIGHEST_ORDER[file_format])
        source.cell_data |= {name: [values] for name, values in cell_data.items()}
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, f"mesh{extension}")  # meshio tells binary and compressed files by this spelling.
            write_with_meshio(source, draft, file_format)
            write_bytes(path, draft.read_bytes())


def write_mesh(mesh: Mesh, path: str | os.PathLike[str], *, cell_data: Mapping[str, Array] | None = None) -> None:
    """Writes the mesh in the format that the extension names, replacing any earlier file only once the new is whole.

    .msh and .vtu keep everything; a warning says what another format loses. `cell_data` holds one value per cell under
    each name, for .vtu and .vtk; the marked triangles are then left out.
    """
    path = Path(path)
    check_target(path)
    extension = _extension(path)
    file_format = _FORMATS[extension]
    if cell_data and file_format not in ("vtu", "vtk"):
        raise InputError(f"{path}: this format holds no values per cell. Use .vtu.")
    _warn_of_losses(mesh, path, file_format)
    try:
        _write(mesh, path, extension, cell_data or {})
    except OSError as error:
        raise InputError(f"{path}: the file cannot be written ({error.strerror}). Choose another place.") from None
