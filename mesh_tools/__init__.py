"""Tetrahedral meshes from any program: read, measure, diagnose, improve, refine and write them.

Each name is imported when it is first used, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mesh_tools.defects import Defect, find_defects
    from mesh_tools.errors import InputError
    from mesh_tools.histogram import plot_quality
    from mesh_tools.improvement import contract, improve, insert, smooth, swap
    from mesh_tools.mesh import Group, Mesh
    from mesh_tools.quality import Quality, measure_quality
    from mesh_tools.reading import read_mesh
    from mesh_tools.refinement import refine
    from mesh_tools.scikit_fem import from_skfem, to_skfem
    from mesh_tools.writing import write_mesh

__all__ = [
    "Defect",
    "Group",
    "InputError",
    "Mesh",
    "Quality",
    "contract",
    "find_defects",
    "from_skfem",
    "improve",
    "insert",
    "measure_quality",
    "plot_quality",
    "read_mesh",
    "refine",
    "smooth",
    "swap",
    "to_skfem",
    "write_mesh",
]

_EXPORTS = {
    "defects": ("Defect", "find_defects"),
    "errors": ("InputError",),
    "histogram": ("plot_quality",),
    "improvement": ("contract", "improve", "insert", "smooth", "swap"),
    "mesh": ("Group", "Mesh"),
    "quality": ("Quality", "measure_quality"),
    "reading": ("read_mesh",),
    "refinement": ("refine",),
    "scikit_fem": ("from_skfem", "to_skfem"),
    "writing": ("write_mesh",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
