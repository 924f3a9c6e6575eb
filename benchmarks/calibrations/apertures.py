"""Thick irises and an open coaxial line, by Galerkin's method on the field in their apertures.

Lengths are in millimetres, and wavenumbers in 1/mm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import exact
import numpy as np
from scipy import special

from mesh_tools.core.arrays import Array, ComplexArray, RealArray

TAIL = 1 / (1 - 2 ** (-4 / 3))  # Richardson's weight for the last half of a series, at a right-angled edge


class Section(NamedTuple):
    """A length of guide, which is open from `low` to `high`."""

    low: float
    high: float
    length: float


def _overlaps(section: Section, window: Section, across: RealArray, inductive: bool, functions: int) -> RealArray:
    """(functions, modes): of Gegenbauer's polynomials, weighted as the field is at an edge, with the unit modes."""
    half, power, n = (window.high - window.low) / 2, 7 / 6 if inductive else 1 / 6, np.arange(functions)[:, None]
    size, phase = np.maximum(across * half, 1e-12), across * (window.low + half - section.low) + n * np.pi / 2
    norms = np.sqrt((1 + (across > 0)) / (section.high - section.low))
    return norms * (np.sin if inductive else np.cos)(phase) * special.jv(n + power, size) / size**power


def irises_s(
    squares: Array, sections: Sequence[Section], *, inductive: bool, functions: int = 14, terms: int = 4000
) -> ComplexArray:
    """S (squares, 2, 2) of sections that are wide and narrow by turns.

    `squares` are k² if the irises are `inductive`, and the squared phase constant of TE₁₀ if they are capacitive.
    """
    joints, numbers = len(sections) - 1, np.arange(terms) + inductive
    matrix, ends = np.zeros((len(squares), joints, joints, functions, functions), complex), []
    weights = np.where(np.arange(terms) < terms // 2, 1, TAIL)
    for index, section in enumerate(sections):
        across = numbers * np.pi / (section.high - section.low)
        gamma = np.sqrt(across**2 - squares[:, None] + 0j)
        admittance = gamma if inductive else 1 / gamma
        own = [joint for joint in (index - 1, index) if 0 <= joint < joints]
        overlaps = {j: _overlaps(section, sections[j | 1], across, inductive, functions) for j in own}
        decay = np.exp(-gamma * section.length) * (len(own) == 2)  # nothing returns from a port
        for i, j in ((i, j) for i in own for j in own):
            factors = admittance * weights * (1 + decay**2 if i == j else -2 * decay) / (1 - decay**2)
            matrix[:, i, j] += (overlaps[i] * factors[:, None]) @ overlaps[j].T
        if len(own) == 1:
            loads = np.zeros((joints, functions))
            loads[own[0]] = overlaps[own[0]][:, 0]
            ends.append((loads.ravel(), admittance[:, 0], np.exp(-gamma[:, 0] * section.length)))
    loads, admittances, delays = (np.transpose(part) for part in zip(*ends, strict=True))
    fields = np.linalg.solve(matrix.swapaxes(2, 3).reshape(len(squares), len(loads), -1), loads[None])
    return (2 * admittances[:, None] * (loads.T @ fields) - np.eye(2)) * delays[:, :, None] * delays[:, None]


def flanged_coax(k: float, inner: float, outer: float, modes: int = 48) -> tuple[complex, float]:
    """The reflection at the mouth of an air line in an endless ground plane, and its directivity.

    The mouth's field is a sum of the line's TEM and TM₀ₙ modes, whose Hankel transforms are in closed form.
    """

    def cross(x: RealArray) -> RealArray:
        return special.j0(x * inner) * special.y0(x * outer) - special.y0(x * inner) * special.j0(x * outer)

    step = np.pi / (outer - inner)
    cutoffs = np.r_[0, exact.roots(cross, step / 2, (modes + 0.5) * step, 10 * modes)]
    rims = special.j0(cutoffs * inner) / special.j0(cutoffs * outer)  # r E at the outer wall, over that at the inner
    norms = np.sqrt(np.r_[np.log(outer / inner), (rims[1:] ** 2 - 1) / 2])

    def transforms(radial: RealArray) -> RealArray:
        edges = rims[:, None] * special.j0(radial * outer) - special.j0(radial * inner)
        return radial * edges / (cutoffs[:, None] ** 2 - radial**2) / norms[:, None]

    # Integrating over the angle of a travelling wave, and the decay of an evanescent one, removes the branch point.
    nodes, weights = np.polynomial.legendre.leggauss(64)
    sines, panel = np.sin((nodes + 1) * np.pi / 4), 16 * np.pi / outer
    decays = panel * (np.arange(int(40 * cutoffs[-1] / panel))[:, None] + (nodes + 1) / 2)
    travelling, evanescent = transforms(k * sines), transforms(np.hypot(k, decays.ravel()))
    conductance = k**2 * (travelling * sines * weights * np.pi / 4) @ travelling.T
    susceptance = k * (evanescent * np.tile(weights, len(decays)) * panel / 2) @ evanescent.T
    matrix = conductance + 1j * susceptance + np.diag(1j * k / np.sqrt(cutoffs**2 - k**2 + 0j))
    pattern, found = transforms(k * np.sin(np.linspace(1e-3, np.pi / 2, 2000))), []
    for count in modes // 2 + 1, modes + 1:
        field = 2 * np.linalg.inv(matrix[:count, :count])[0]
        power = (field.conj() @ conductance[:count, :count] @ field).real
        found.append(np.array([field[0] - 1, 2 * k**2 * abs(field @ pattern[:count]).max() ** 2 / power]))
    reflection, directivity = found[0] + TAIL * (found[1] - found[0])
    return reflection, directivity.real
