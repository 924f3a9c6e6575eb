"""Turning a model into a meshed domain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem.meshing.domain import Domain, Medium, Wall

if TYPE_CHECKING:
    from fem.meshing.building import build_domain
    from fem.meshing.resonances import lowest_resonance_guess

__all__ = ["Domain", "Medium", "Wall", "build_domain", "lowest_resonance_guess"]

# Loaded on first use, so that code which only needs a `Domain` imports neither the model nor the mesher.
_MODULES = {"build_domain": "building", "lowest_resonance_guess": "resonances"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
