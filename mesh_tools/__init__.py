"""Tetrahedral meshes from any program: read, measure, diagnose, improve, refine and write them.

Each name is imported when it is first used, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mesh_tools import former_names as _former_names  # noqa: F401

if TYPE_CHECKING:
    from mesh_tools.core.errors import InputError
    from mesh_tools.core.mesh import Group, Mesh
    from mesh_tools.formats.reading import read_mesh
    from mesh_tools.formats.scikit_fem import from_skfem, to_skfem
    from mesh_tools.formats.writing import write_mesh
    from mesh_tools.optimiser.improvement import contract, improve, insert, smooth, swap
    from mesh_tools.quality.defects import Defect, find_defects
    from mesh_tools.quality.histogram import plot_quality
    from mesh_tools.quality.statistics import Quality, measure_quality
    from mesh_tools.refinement.insertion import refine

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
    "quality.defects": ("Defect", "find_defects"),
    "core.errors": ("InputError",),
    "quality.histogram": ("plot_quality",),
    "optimiser.improvement": ("contract", "improve", "insert", "smooth", "swap"),
    "core.mesh": ("Group", "Mesh"),
    "quality.statistics": ("Quality", "measure_quality"),
    "formats.reading": ("read_mesh",),
    "refinement.insertion": ("refine",),
    "formats.scikit_fem": ("from_skfem", "to_skfem"),
    "formats.writing": ("write_mesh",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
