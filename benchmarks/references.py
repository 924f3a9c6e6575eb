"""Models whose answers are known without Tetwave, and those answers. Lengths are in millimetres."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize, special
from scipy.constants import c

import fem
from mesh_tools.core.arrays import ComplexArray, RealArray

C0 = c * 1e3  # mm/s

# k² of two notched boxes with unit sides, from Dauge's benchmarks for Maxwell's equations.
THICK_L = (9.63972384472, 11.3452262252, 13.4036357679, 15.1972519265, 19.5093282458)
# From graded high-order runs of NGSolve; good to about 1e-5.
FICHERA = (3.21988, 5.880419, 5.880419, 10.685485, 10.69376, 10.69376, 12.31652, 12.31652)

# S11, S21 and S22 of cases/lowpass.toml by GHz, from NGSolve at order 4 on a graded mesh; good to about 5e-3.
LOWPASS = {
    1.0: (-0.026 + 0.010j, -0.956 - 0.292j, 0.017 + 0.023j),
    2.0: (0.501 + 0.088j, 0.858 + 0.078j, -0.508 - 0.004j),
    2.5: (-0.178 - 0.895j, -0.052 - 0.406j, 0.051 + 0.911j),
    3.0: (-0.983 - 0.091j, -0.158 - 0.036j, 0.924 + 0.345j),
    4.0: (0.009 + 0.999j, -0.007 + 0.043j, 0.310 - 0.950j),
}


class Microstrip(NamedTuple):
    """In a square box."""

    box: float
    substrate: float
    strip: float
    eps: float


MICROSTRIP = Microstrip(12.7, 1.27, 1.27, 8.875)


def relative_error(found: RealArray, exact: RealArray | float) -> float:
    return float(abs(np.asarray(found) / exact - 1).max())


def lowpass_error(s: ComplexArray) -> float:
    """Of an even sweep from 0.5 to 5 GHz."""
    found = interpolate.CubicSpline(np.linspace(0.5, 5, len(s)), s)(list(LOWPASS))
    return float(abs(found[:, [0, 1, 1], [0, 0, 1]] - list(LOWPASS.values())).max())


def frequencies_of(squares: tuple[float, ...] | RealArray) -> RealArray:
    """From k² in 1/mm²."""
    return C0 * np.sqrt(squares) / (2 * np.pi)


def notched_box(bottom: float, size: float | None = None) -> fem.Model:
    """Fichera's corner if the `bottom` is at −1, and the thick L if it is at 0."""
    solids = [fem.Box((-1, -1, bottom), (1, 1, 1)), fem.Box((0, 0, 0), (1, 1, 1), material="pec")]
    return fem.Model(units="mm", solids=solids, mesh=fem.MeshSettings(size=size))


def box_resonances(sides: tuple[float, float, float], count: int) -> RealArray:
    """A TE and a TM mode for each three indices, or one mode if an index is zero."""
    indices = np.array(list(product(range(count + 1), repeat=3)))
    copies = np.maximum(np.count_nonzero(indices, axis=1) - 1, 0)
    return np.sort(np.repeat(C0 / 2 * np.linalg.norm(indices / sides, axis=1), copies))[:count]


def cylinder_resonances(radius: float, height: float, count: int) -> RealArray:
    wavenumbers = []
    for around in range(count):
        for zeros, first in (special.jn_zeros(around, count), 0), (special.jnp_zeros(around, count), 1):
            grid = np.hypot.outer(zeros / radius, np.arange(first, count + 1) * np.pi / height)
            wavenumbers += [grid.ravel()] * (2 if around else 1)
    return np.sort(np.concatenate(wavenumbers))[:count] * C0 / (2 * np.pi)


def microstrip(length: float, size: float | None = None, shape: Microstrip = MICROSTRIP) -> fem.Model:
    """Shorted at both ends."""
    box, substrate, strip, permittivity = shape
    return fem.Model(
        units="mm",
        solids=[
            fem.Box((-box / 2, 0, 0), (box / 2, box, length)),
            fem.Box((-box / 2, 0, 0), (box / 2, substrate, length), material=fem.Material(eps=permittivity)),
        ],
        sheets=[fem.Rectangle((-strip / 2, substrate, 0), (strip / 2, substrate, length))],
        mesh=fem.MeshSettings(size=size),
    )


def microstrip_beta(
    frequency: float, shape: Microstrip = MICROSTRIP, harmonics: int = 20_000, currents: int = 4
) -> float:
    """β in 1/mm, by the spectral-domain immittance method.

    The strip's currents are Chebyshev's polynomials with the edge's singularity, whose transforms are Bessel's
    functions. The sum over the box's harmonics converges as 1/N, which extrapolation removes.
    """
    box, substrate, strip, permittivity = shape
    k = 2 * np.pi * frequency / C0
    across = np.arange(1, 2 * harmonics, 2) * np.pi / box
    bessel = special.jv(2 * np.arange(currents + 1)[:, None], across * strip / 2)
    none = np.zeros((currents, harmonics))
    along, sideways = np.vstack([bessel[:-1], none]), np.vstack([none, bessel[1:] / across])
    weights = np.where(np.arange(harmonics) < harmonics // 2, 1, 2)

    def determinant(beta: float) -> float:
        transverse = np.hypot(across, beta)
        tm = te = np.zeros(harmonics)
        for eps, height in (
            (permittivity, substrate),
            (1, box - substrate),
        ):  # two shorted lines, in parallel at the strip
            decay = np.emath.sqrt(transverse**2 - eps * k**2)
            tm = tm + (eps * k / (decay * np.tanh(decay * height))).real
            te = te - (decay / (k * np.tanh(decay * height))).real
        radial = (beta * along + across * sideways) / transverse
        turning = (across * along - beta * sideways) / transverse
        return np.linalg.det((radial * weights / tm) @ radial.T + (turning * weights / te) @ turning.T)

    trials = k * np.sqrt(np.linspace(0.999 * permittivity, (permittivity + 1) / 2, 20))
    crossing = np.flatnonzero(np.diff(np.sign([determinant(beta) for beta in trials])))[0]
    return optimize.brentq(determinant, *trials[crossing : crossing + 2], xtol=1e-14)
