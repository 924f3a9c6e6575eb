"""Reading a mesh file."""

import gzip
import os
import re
import tempfile
from pathlib import Path

from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.text import decode
from mesh_tools.formats.contents import Contents, assemble
from mesh_tools.formats.gmsh_reading import read_gmsh

EXTENSIONS = ".msh, .vtu, .vtk, .mesh, .bdf, .inp, .vol or .node"
_REENCODED_GMSH = re.compile(rb"[\0\xbb\xbf\xef\xfe\xff]+\$\0*M|\$\0+M")  # With a byte order mark, or wide.


def _tetgen(path: Path) -> Contents:
    from mesh_tools.formats.netgen_tetgen import read_tetgen

    def text(suffix: str) -> str | None:
        siblings = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title()))
        return next((decode(sibling.read_bytes()) for sibling in siblings if sibling.is_file()), None)

    nodes, elements = text(".node"), text(".ele")
    if nodes is None or elements is None:
        raise InputError(f"a TetGen mesh needs {path.stem}.node and {path.stem}.ele in one folder. Add the other.")
    return read_tetgen(nodes, elements, text(".face"))


def _through_meshio(path: Path, data: bytes) -> Contents:
    from mesh_tools.formats.through_meshio import formats_for, read_with_meshio

    formats = formats_for(path)
    if not formats:
        raise InputError(f'the extension "{path.suffix}" names no mesh format. Use {EXTENSIONS}.')
    if formats[0] == "ansys" and not data.lstrip().startswith(b"("):
        raise ValueError("it does not open with $MeshFormat")
    if formats[0] in ("abaqus", "nastran"):
        return read_with_meshio(path, formats[0], decode(data))
    if formats[0] not in ("medit", "vtk"):
        return read_with_meshio(path, formats[0])
    # meshio needs a binary Medit file's name in lower case, and the last line end that Gmsh leaves off a VTK file.
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name.lower())).write_bytes(data + b"\n" * (formats[0] == "vtk"))
        return read_with_meshio(copy, formats[0])


def _contents(path: Path) -> Contents:
    data = path.read_bytes()
    if not data.strip():
        raise ValueError("it is empty")
    name = path.name.lower()
    if name.endswith((".vol.gz", ".msh.gz")):
        data, name = gzip.decompress(data), name.removesuffix(".gz")
    if _REENCODED_GMSH.match(data):
        data = decode(data).encode()
    if data[:100].lstrip().startswith((b"$MeshFormat", b"$Comments")):
        return read_gmsh(data)
    if name.endswith(".vol"):
        from mesh_tools.formats.netgen_tetgen import read_netgen

        return read_netgen(decode(data))
    if name.endswith(".mesh"):
        from mesh_tools.formats.medit_reading import read_medit

        return read_medit(decode(data))
    if name.endswith((".node", ".ele", ".face")):
        return _tetgen(path)
    return _through_meshio(path, data)


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The tetrahedra, marked triangles and groups of a mesh file, in the file's own units.

    It reads Gmsh, VTK, VTU, Medit, Nastran, Abaqus, Netgen and TetGen files, and whatever else meshio does. A group
    with no name in the file has the name "". Raises `InputError` if the file is damaged, has no tetrahedra, or has
    other volume cells.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a mesh file in it.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        return assemble(_contents(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}). Check its permissions.") from None
    except ImportError as error:
        raise InputError(f"{path}: this format needs another package. Run: pip install {error.name}") from None
    except Exception as error:  # A parser may fail in any way on a damaged file.
        reason = f" ({error})" if str(error) else ""
        raise InputError(f"{path}: the mesh is cut short or damaged{reason}. Export or copy it again.") from error
