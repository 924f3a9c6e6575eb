"""Walls of a fixed reactance X, which make a cavity's eigenproblem quadratic: (K + k C − k² M) x = 0, with C ∝ 1/X.

Such a wall can be far from metal and from a magnetic wall alike, and it carries slow modes of its own: TM if it is
inductive, and TE if capacitive. So the projected problem is solved as the quadratic one that it is.
"""

import numpy as np
from scipy.linalg import block_diag

from fem.operators.maxwell import Maxwell
from fem.operators.terms import weights_at
from mesh_tools.core.arrays import Array, BoolArray, ComplexArray, RealArray

STATIC = 1e-14  # of a field's terms in k and k², below which its stiffness is rounding
MOST_DAMPING = 1.0  # Im k over Re k; beyond it a field relaxes rather than rings
FAINT = 1e-3  # of a weak resistive wall's admittance


def susceptances(maxwell: Maxwell) -> RealArray:
    """Each term's weight in C without losses: −η₀ Im Y for a wall whose reactance exceeds its resistance.

    A more resistive wall has no modes of its own that ring. Below η₀ it acts as metal, and has no weight here.
    Above, it acts as a magnetic wall, for which a faintly capacitive one stands in.
    """
    weights = weights_at(maxwell.terms, np.ones(1))[:, 0]
    resistive = np.where(abs(weights) < 1, -FAINT * abs(weights), 0)
    return np.where(abs(weights.real) > weights.imag, weights.real, resistive) * impedance_terms(maxwell)


def impedance_terms(maxwell: Maxwell) -> BoolArray:
    """Which terms are walls of a fixed impedance, whose weight is proportional to k."""
    return np.array([term.role == "wall" and term.weight.slope(1.0) == term.weight(1.0) for term in maxwell.terms])


def real_ritz_pairs(
    stiffness: RealArray, linear: RealArray, mass: RealArray, static: BoolArray
) -> tuple[RealArray, RealArray]:
    """k² and coefficients of the modes with k > 0, scaled to xᵀ (M − C / 2k) x = 1.

    With K = Rᵀ R and y = R x / k, the pair (x, y) solves a symmetric definite problem that is linear in k.
    """
    scale = mass.diagonal() ** -0.5
    stiffness, linear, mass = (scale[:, None] * matrix * scale for matrix in (stiffness, linear, mass))
    squares, directions = np.linalg.eigh(stiffness[np.ix_(~static, ~static)])
    count, root = len(squares), np.zeros((len(squares), len(static)))
    root[:, ~static] = (directions * np.sqrt(squares.clip(0))).T
    masses, frame = np.linalg.eigh(mass)
    frame = frame[:, masses > STATIC] / np.sqrt(masses[masses > STATIC])
    border = root @ frame
    pencil = np.block([[frame.T @ linear @ frame, border.T], [border, np.zeros((count, count))]])
    vectors = frame @ np.linalg.eigh(pencil)[1][: frame.shape[1], len(static) :]
    # Each vector's own root is far more accurate than the eigenvalue, beside a strong wall's large ones.
    curl, wall, field = ((root @ vectors) ** 2).sum(axis=0), *(_squares(matrix, vectors) for matrix in (linear, mass))
    slopes = np.sqrt(wall**2 + 4 * curl * field)
    with np.errstate(divide="ignore", invalid="ignore"):
        wavenumbers = np.where(wall > 0, (slopes + wall) / (2 * field), 2 * curl / (slopes - wall))
    kept = wavenumbers * slopes > STATIC * squares.max(initial=0) * (vectors**2).sum(axis=0)
    return wavenumbers[kept] ** 2, scale[:, None] * vectors[:, kept] * np.sqrt(2 * wavenumbers / slopes)[kept]


def _squares(matrix: RealArray, vectors: RealArray) -> RealArray:
    return np.einsum("ij,ij->j", vectors, matrix @ vectors)


def complex_ritz_pairs(
    stiffness: Array, linear: Array, mass: Array, static: BoolArray, wavenumber: float
) -> tuple[ComplexArray, ComplexArray]:
    """k and coefficients of the modes that ring, with losses. They are most accurate near `wavenumber`.

    The unknowns are x, and u = x / k on the fields that are not `static`: C x + K u = k M x, shifted and inverted.
    """
    picked = np.eye(len(static))[~static]
    left = np.block([[linear / wavenumber, stiffness @ picked.T / wavenumber**2], [picked, 0 * picked @ picked.T]])
    right = block_diag(mass, np.eye(len(picked)))
    shift = 1 - 0.5j  # no passive mode grows, so none lies here
    inverses, vectors = np.linalg.eig(np.linalg.solve(left - shift * right, right))
    wavenumbers = wavenumber * (shift + 1 / inverses)
    kept = MOST_DAMPING * wavenumbers.real > np.maximum(abs(wavenumbers.imag), 1e-6 * wavenumber)
    return wavenumbers[kept], vectors[: len(static), kept]
