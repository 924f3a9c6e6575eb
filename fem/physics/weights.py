"""Functions of the vacuum wavenumber k, which multiply the fixed forms of the wave equation."""

from dataclasses import dataclass
from typing import Any, Protocol

from mesh_tools.core.arrays import Array


class Weight(Protocol):
    """w(k), for one wavenumber or an array of them, real or complex."""

    def __call__(self, wavenumbers: complex | Array) -> Any: ...

    def slope(self, wavenumbers: complex | Array) -> Any:
        """k w′(k)."""


@dataclass(frozen=True)
class PowerLaw:
    coefficient: complex
    power: float

    def __call__(self, wavenumbers: complex | Array) -> Any:
        return self.coefficient * wavenumbers**self.power

    def slope(self, wavenumbers: complex | Array) -> Any:
        return self.power * self(wavenumbers)


@dataclass(frozen=True)
class Scaled:
    weight: Weight
    factor: float

    def __call__(self, wavenumbers: complex | Array) -> Any:
        return self.factor * self.weight(wavenumbers)

    def slope(self, wavenumbers: complex | Array) -> Any:
        return self.factor * self.weight.slope(wavenumbers)
