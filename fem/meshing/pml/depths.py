"""How deep a PML is, and how it is divided into sheets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.meshing import sizing
from fem.meshing.pml.stretch import Ball, Plane, Pml
from mesh_tools.core.arrays import RealArray


@dataclass(frozen=True, eq=False)
class Exposure:
    """What meets a PML's front.

    wavenumbers: the least and the greatest over the band and the media there, in rad/m.
    cutoffs: the cutoff wavenumbers, if the front closes a uniform guide.
    cell_size: of the adjoining cells, in metres.
    radius: half the model's longest extent.
    enclosure: the model's extents along the front's normal and across it, if it is open along all three axes.
    has_line: whether metal, such as a strip, runs into the PML away from the front's rim.
    has_current: whether a current may leave through the front even at DC.
    """

    front: Plane | Ball
    wavenumbers: tuple[float, float]
    cutoffs: RealArray
    cell_size: float
    margin: float
    radius: float
    enclosure: tuple[float, float] | None = None
    has_line: bool = False
    has_current: bool = True

    @property
    def cosine(self) -> float:
        """Of the flattest incidence that matters. In an enclosure, a wave flatter than the model's diagonal runs on
        into another PML."""
        if self.enclosure is None:
            return sizing.PML_COSINE_OF_LINE if self.has_line else sizing.PML_COSINE
        height = self.enclosure[0] + 8 / self.wavenumbers[1]  # there and back through a PML about 4 / k deep
        cosine = sizing.PML_COSINE_ENCLOSED * height / np.hypot(height, self.enclosure[1])
        return max(float(cosine), sizing.PML_COSINE)


def _geometric(exposure: Exposure, depths: RealArray, phase: complex, spacing: float, reflection: float) -> Pml:
    """Sheets that lie `spacing` apart in the mesh, and whose backs stand for these depths times the phase."""
    real, stretched = spacing * np.arange(len(depths) + 1), phase * np.append(0, depths)
    return Pml(exposure.front, tuple(real.tolist()), tuple(stretched.tolist()), exposure.margin, reflection)


def automatic_pml(exposure: Exposure, tolerance: float) -> Pml:
    """A complex depth (1 − j) d, reached in steps that grow geometrically, so that the first resolves the decay.

    A wave with normal wavenumber κ, travelling or evanescent, returns with the amplitude exp(−2 |κ| d).
    """
    low, high = exposure.wavenumbers
    reflection, rate = min(sizing.PML_SHARE * tolerance, 0.01), exposure.cosine * low
    if not exposure.has_current:
        # Longer waves than these hardly radiate: all that reaches the back is the static field of a dipole.
        static_depth = exposure.radius / reflection ** (1 / (3 if exposure.enclosure else 2))
        rate = max(rate, min(-np.log(reflection) / (2 * static_depth), exposure.cosine * sizing.WIDE_BAND * high))
    for cutoff in exposure.cutoffs:
        nearest = 0.0 if low < cutoff < high else min(abs(k**2 - cutoff**2) for k in (low, high)) ** 0.5
        rate = min(rate, max(nearest, sizing.PML_COSINE_AT_CUTOFF * cutoff))
    depth = -np.log(reflection) / (2 * rate)
    # Where PMLs meet, sheets multiply; elsewhere they are cheap, and the cells along a strip's edge must be short.
    growth, (fewest, most) = sizing.PML_GROWTH, sizing.PML_SHEETS
    if exposure.enclosure is None or exposure.has_line:
        growth, most = (
            sizing.PML_GROWTH_ALONG_GUIDE,
            most if exposure.enclosure and not exposure.has_current else 2 * most,
        )
    first = min(sizing.PML_FIRST_STEP / high, sizing.PML_FIRST_CELLS * exposure.cell_size)
    sheets = int(np.clip(1 + np.ceil(np.log(depth / first) / np.log(growth)), fewest, most))
    return _geometric(exposure, np.geomspace(first, depth, sheets), 1 - 1j, exposure.cell_size, reflection)


def port_pml(exposure: Exposure, tolerance: float, wavenumber: float) -> Pml:
    """Behind an open line's port. It is shallow, since the port itself takes up what it returns of the line's modes.

    `wavenumber` is the fastest wave's at the top of the band, where most is radiated.
    """
    reflection, high = min(sizing.PORT_PML_SHARE * tolerance, 0.1), exposure.wavenumbers[1]
    first = min(sizing.PML_FIRST_STEP / high, sizing.PML_FIRST_CELLS * exposure.cell_size)
    depth = min(-np.log(reflection) / (2 * wavenumber), sizing.PORT_PML_RADII * exposure.radius)
    depth = max(depth, 2 * first)
    sheets = int(1 + np.ceil(np.log(depth / first) / np.log(sizing.PML_GROWTH_ALONG_GUIDE)))
    return _geometric(exposure, np.geomspace(first, depth, sheets), 1 - 1j, exposure.cell_size, reflection)


def chamfered_pmls(exposures: Sequence[Exposure], reflection: float, grading: float = 1.0) -> list[Pml]:
    """PMLs with one set of complex depths, around a model that only radiates into them."""
    low, high = min(each.wavenumbers[0] for each in exposures), max(each.wavenumbers[1] for each in exposures)
    reflection, radius = min(reflection, 0.02), exposures[0].radius
    # Longer waves than these hardly radiate: all that reaches the back is the static field of a dipole.
    static_rate = -np.log(reflection) * reflection ** (1 / 3) / (2 * radius)
    rate = max(sizing.CHAMFERED_COSINE * low, min(static_rate, sizing.CHAMFERED_COSINE * sizing.WIDE_BAND * high))
    depth, cell_size = -np.log(reflection) / (2 * rate), np.mean([each.cell_size for each in exposures])
    first = min(sizing.CHAMFERED_FIRST_STEP / high, sizing.PML_FIRST_CELLS * cell_size) / grading
    growth = sizing.CHAMFERED_GROWTH / np.sqrt(grading)
    sheets = int(np.clip(1 + np.ceil(np.log(depth / first) / np.log(growth)), *sizing.PML_SHEETS))
    depths = np.geomspace(min(first, depth / 3), depth, sheets)
    return [_geometric(each, depths, sizing.CHAMFERED_REAL - 1j, float(cell_size), reflection) for each in exposures]


def static_pml(exposure: Exposure, tolerance: float) -> Pml:
    """A real depth, beyond which a dipole of the model's radius has little of its energy left."""
    left, radius = min(tolerance, 0.01), exposure.radius
    first, depth = min(radius, 2 * exposure.cell_size), radius / left ** (1 / 3)
    sheets = int(1 + np.ceil(np.log(depth / first) / np.log(sizing.STATIC_PML_GROWTH)))
    return _geometric(exposure, np.geomspace(first, depth, sheets), 1, first / 2, left)


def uniform_pml(exposure: Exposure, thickness: float, stretch: complex) -> Pml:
    """The user's PML, in sheets about as thick as the wave in it asks for."""
    wavelengths = abs(stretch) * thickness * exposure.wavenumbers[1] / (2 * np.pi)
    sheets = int(np.clip(np.ceil(wavelengths / sizing.SIZE_IN_WAVELENGTHS), 1, 2 * sizing.PML_SHEETS[1]))
    depths = np.linspace(0, thickness, sheets + 1)
    margin = min(exposure.margin, 1e-3 * thickness)
    return Pml(exposure.front, tuple(depths.tolist()), tuple((stretch * depths).tolist()), margin, None)


def guide_cutoffs(width: float, height: float, area: float) -> RealArray:
    """The lowest cutoff wavenumbers of a rectangular or circular cross-section; none for other shapes."""
    if np.isclose(area, width * height, rtol=1e-3, atol=0):
        m, n = np.mgrid[:6, :6].reshape(2, -1)[:, 1:]
        return np.pi * np.hypot(m / width, n / height)
    if np.isclose(width, height, rtol=0.02, atol=0) and 0.68 < area / (width * height) < 0.8:  # perhaps in facets
        bessel_zeros = np.array([1.8412, 2.4048, 3.0542, 3.8317, 4.2012, 5.1356, 5.3176, 5.3314, 5.5201])
        return 2 * bessel_zeros / max(width, height)
    return np.empty(0)
