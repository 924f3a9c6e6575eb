"""Wavelengths in the media, and the limits that they and the mesh size put on a model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem.constants import C0, EPS0
from fem.meshing import sizing
from fem.physics.medium import Medium
from mesh_tools.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Bulk:
    """One piece of a model: its medium, its volume, its surface's area and its longest extent, in SI units."""

    medium: Medium
    volume: float
    area: float
    extent: float

    def cells(self, size: float) -> float:
        """About how many cells of this size fill it, thick or thin; infinite if that overflows."""
        per_metre = min(1 / size, 1e90)
        return max(6 * self.volume * per_metre**3, 3 * self.area * per_metre**2)


def index_range(medium: Medium, frequency: float) -> tuple[float, float]:
    """Bounds on the magnitude of the refractive index over all directions.

    Conduction counts only up to a cap: the field dies out within a few of the short wavelengths that it makes.
    """
    permittivity, permeability = (abs(np.linalg.eigvals(t)) for t in (medium.permittivity, medium.permeability))
    conduction = medium.conductivity / (2 * np.pi * frequency * EPS0)
    greatest = min(np.hypot(permittivity.max(), conduction), sizing.CONDUCTION_CAP**2 * permittivity.max())
    return float(np.sqrt(permittivity.min() * permeability.min())), float(np.sqrt(greatest * permeability.max()))


def wavelength(medium: Medium, frequency: float) -> float:
    """The shortest in the medium, in metres."""
    return C0 / (frequency * max(index_range(medium, frequency)[1], 1e-3))


def starting_sizes(
    bulks: Mapping[int, Bulk], frequency: float | None, size: float | None, metres: float
) -> dict[int, float]:
    """The cell size in each piece, in metres. Refuses a model that is too large for the frequency or for `size`."""
    sizes = dict.fromkeys(bulks, np.inf)
    if frequency:
        wavelengths = {tag: wavelength(bulk.medium, frequency) for tag, bulk in bulks.items()}
        sizes = {tag: sizing.SIZE_IN_WAVELENGTHS * length for tag, length in wavelengths.items()}
        across = max(bulk.extent / wavelengths[tag] for tag, bulk in bulks.items())
        cells = sum(bulk.cells(sizes[tag]) for tag, bulk in bulks.items())
        if across > sizing.MOST_WAVELENGTHS_ACROSS or cells > sizing.MOST_CELLS:
            raise InputError(
                f"At {frequency:.4g} Hz the model is {across:.3g} wavelengths across and needs about {cells:.2g} "
                f"cells; the limits are {sizing.MOST_WAVELENGTHS_ACROSS} wavelengths and {sizing.MOST_CELLS:,} "
                "cells. Check `units` and the frequency, or model a smaller part."
            )
    if size is not None:
        sizes = {tag: min(own, sizing.TARGET_OVER_LONGEST * size * metres) for tag, own in sizes.items()}
        cells = sum(bulk.cells(sizes[tag]) for tag, bulk in bulks.items())
        if cells > sizing.MOST_CELLS:
            raise InputError(
                f"mesh.size = {size:g} needs about {cells:.2g} cells; the limit is {sizing.MOST_CELLS:,}. "
                "Give a larger size, in the model's units, or leave it out."
            )
    return sizes
