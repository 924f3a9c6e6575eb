"""Cavities with lossy walls, and their Q by theory or by scikit-fem. Lengths are in millimetres."""

import exact
import numpy as np
import skfem
from scipy import special
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass

import fem
from fem.constants import ETA0


def walls(sigma, on="outer"):
    return fem.Boundary(on=on, type="conductor", sigma=sigma)


def cylinder_modes(radius, height, sigma, count):
    """The complex k, by perturbation (Collin, Foundations for Microwave Engineering, section 7.4)."""
    found = []
    for m in range(8):
        for te, zeros in (True, special.jnp_zeros(m, 3)), (False, special.jn_zeros(m, 3)):
            for zero, p in ((zero, p) for zero in zeros for p in range(te, 8)):
                axial = p * np.pi * radius / height
                size, ratio = np.hypot(zero, axial), 2 * radius / height
                loss = 2 * (1 + ratio / (1 if p else 2)) / size
                if te:
                    loss = 2 * (zero**2 + ratio * axial**2 + (1 - ratio) * (m * axial / zero) ** 2)
                    loss /= (1 - (m / zero) ** 2) * size**3
                impedance = exact.surface_impedance(exact.hertz(size / radius), sigma) / ETA0
                found += (1 + (m > 0)) * [size / radius * (1 + 0.5j * impedance * loss)]
    return np.sort(found)[:count]


def notched(a, b, notch, sigma):
    """A flat box a × b, with metal in its corner up to `notch` (x, y); if y is 0, a fin on its plane of symmetry."""
    if notch[1]:
        solids, sheets = [exact.brick((a, b, 2)), exact.brick((*notch, 2), "pec", name="notch")], []
    else:
        solids = [exact.brick((a, 2 * b, 2), start=(0, -b, 0))]
        sheets = [fem.Rectangle(rectangle=[(0, 0, 0), (notch[0], 0, 2)], name="notch")]
    return exact.model(*solids, sheets=sheets, boundaries=[walls(sigma, "notch")])


def notched_mode(a, b, notch, sigma):
    """The lowest complex k of `notched`: a scalar problem with Robin's condition, on a grid graded toward the edge."""

    def graded(length, at):
        near = np.r_[0, 0.7 ** np.arange(44) / 6, np.arange(5, 25) / 24]
        return np.unique(np.r_[at * (1 - near), at + (length - at) * near])

    grid = skfem.MeshTri.init_tensor(graded(a, notch[0]), graded(b, notch[1]))
    grid = grid.remove_elements(grid.elements_satisfying(lambda x: (x[0] < notch[0]) & (x[1] < notch[1])))
    outer, basis = grid.boundary_facets(), skfem.Basis(grid, skfem.ElementTriP2())
    x, y = grid.p[:, grid.facets[:, outer]].mean(axis=1)
    lossy = (x > 0) & (x <= notch[0]) & (y <= notch[1]) & ((y > 0) | (notch[1] == 0))
    free = basis.complement_dofs(basis.get_dofs(outer[~lossy & ((y > 0) | (notch[1] > 0))]))
    forms = laplace.assemble(basis), mass.assemble(basis), mass.assemble(basis.boundary(outer[lossy]))
    (stiffness, masses, wall), k = (form[free][:, free] for form in forms), np.pi / a
    field = np.ones(len(free))
    for _ in range(3):
        weight = 1j * k * ETA0 / exact.surface_impedance(k * exact.hertz(1), sigma)
        whole = (stiffness + weight * wall).tocsc()
        factors = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        for _ in range(12):  # inverse iteration
            field = factors.solve(masses @ field + 0j)
        k = np.sqrt(field @ whole @ field / (field @ masses @ field))
    return np.array([k])


def q_errors(modes, wavenumbers):
    """Each Q against that of the nearest exact mode among those that its frequency could be."""
    distances = abs(modes.frequency[:, None] / exact.hertz(wavenumbers) - 1)
    possible = distances <= np.maximum(2 * modes.error, distances.min(axis=1))[:, None]
    return np.where(possible, abs(modes.q[:, None] / exact.quality(wavenumbers) - 1), np.inf).min(axis=1)
