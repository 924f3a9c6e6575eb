"""Tetwave: a finite-element Maxwell solver. Ask for an accuracy, not a mesh. Time dependence is exp(+jωt)."""

from importlib import import_module
from typing import TYPE_CHECKING

from fem import former_names as _former_names  # noqa: F401
from fem.failure import end_all_ranks_on_exceptions
from fem.launch import share_cores
from fem.version import __version__ as __version__

if TYPE_CHECKING:
    from fem.api.functions import capacitance, eigenmodes, farfield, line, scattering, sweep
    from fem.model import (
        Boundary,
        Box,
        Case,
        Cylinder,
        Material,
        MeshSettings,
        Model,
        Polygon,
        Port,
        Prism,
        Rectangle,
        Sphere,
        Step,
        load,
    )
    from fem.results import Capacitance, Eigenmodes, Farfield, LineModes, Mode, Scattering, Sweep
    from fem.results.comparison import compare
    from fem.results.json_reading import load_result
    from mesh_tools.core.errors import InputError

# Each name is imported when it is first used, so that `tetwave --help` waits for nothing.
_EXPORTS = {
    "fem.model": (
        *("Model", "Material", "MeshSettings", "Boundary", "Port", "Case", "load"),
        *("Box", "Cylinder", "Sphere", "Prism", "Step", "Rectangle", "Polygon"),
    ),
    "fem.results.comparison": ("compare",),
    "fem.api.functions": ("capacitance", "eigenmodes", "farfield", "line", "scattering", "sweep"),
    "fem.results": ("Capacitance", "Eigenmodes", "Farfield", "LineModes", "Mode", "Scattering", "Sweep"),
    "fem.results.json_reading": ("load_result",),
    "fem.results.notebook": ("model_html",),  # `Model._repr_html_` asks for it by name.
    "mesh_tools.core.errors": ("InputError",),
}

__all__ = [
    "Boundary",
    "Box",
    "Capacitance",
    "Case",
    "Cylinder",
    "Eigenmodes",
    "Farfield",
    "InputError",
    "LineModes",
    "Material",
    "MeshSettings",
    "Mode",
    "Model",
    "Polygon",
    "Port",
    "Prism",
    "Rectangle",
    "Scattering",
    "Sphere",
    "Step",
    "Sweep",
    "capacitance",
    "compare",
    "eigenmodes",
    "farfield",
    "line",
    "load",
    "load_result",
    "scattering",
    "sweep",
]

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that __getattr__ supplies.

    def __getattr__(name: str) -> object:
        for module, names in _EXPORTS.items():
            if name in names:
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'fem' has no attribute {name!r}", name=name, obj=import_module(__name__))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


share_cores()
end_all_ranks_on_exceptions()
