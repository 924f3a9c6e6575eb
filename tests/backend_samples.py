"""Models and systems that the back ends' tests share."""

from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import fem
from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.constants import C0
from fem.elements.geometry import UNMAPPED
from fem.meshing.building import build_domain
from fem.operators.maxwell import Maxwell

needs_petsc = pytest.mark.skipif(
    find_spec("petsc4py") is None, reason="PETSc is not installed; `make test` installs it where it can"
)
KRYLOV = ["krylov", pytest.param("petsc-krylov", marks=needs_petsc)]
BACKENDS = ["banded", *KRYLOV, *(pytest.param(name, marks=needs_petsc) for name in ("petsc-direct", "petsc-banded"))]


def guide(size=9, length=12):
    ports = [fem.Port(on="zmin"), fem.Port(on="zmax")]
    solids = [fem.Box((0, 0, 0), (22.86, 10.16, length))]
    return fem.Model(units="mm", solids=solids, ports=ports, mesh=fem.MeshSettings(size=size))


def guide_transmission(frequency, length=12):
    """exp(−jβL) of the TE10 mode."""
    return np.exp(-1j * np.sqrt((2 * np.pi * frequency / C0) ** 2 - (np.pi / 22.86e-3) ** 2) * length * 1e-3)


def cube(size=9):
    return fem.Model(units="mm", solids=[fem.Box((0, 0, 0), (10, 10, 10))], mesh=fem.MeshSettings(size=size))


CUBE_MODES = C0 / 0.02 * np.sqrt([2] * 3 + [3] * 2 + [5] * 6)  # c/2a √(l² + m² + n²)


def floating_strip(absorbing=False):
    """A strip that touches nothing, on a substrate."""
    return fem.Model(
        units="mm",
        materials={"board": fem.Material(eps=9)},
        solids=[fem.Box((0, 0, 0), (6, 4, 6)), fem.Box((0, 0, 0), (6, 2, 6), material="board")],
        sheets=[fem.Rectangle((2, 2, 2), (4, 2, 4))],
        boundaries=[fem.Boundary(on="ymax", type="absorbing")] * absorbing,
        mesh=fem.MeshSettings(size=6),
    )


@cache
def graded_strip(levels, absorbing=False):
    base = BaseMesh.of(build_domain(floating_strip(absorbing), band=(5e9, 5e9), tolerance=1e-2, fixed=True))
    return GradedMesh.of(base, levels * base.singularities.vertices.astype(int))


def mixed_orders(mesh, tree_cotree=True):
    """On a domain, or on a graded mesh with its singular mapping."""
    domain, mapping = (mesh.domain, mesh.mapping(4)) if isinstance(mesh, GradedMesh) else (mesh, UNMAPPED)
    orders = np.random.default_rng(0).integers(1, 4, len(domain.mesh.cells))
    return Maxwell(domain, orders, mapping=mapping, tree_cotree=tree_cotree)


def by_superlu(system, right_sides):
    lower = system.lower()
    scale = sparse.diags_array(abs(lower.diagonal()) ** -0.5)
    matrix = (scale @ (lower + sparse.tril(lower, -1).T) @ scale).astype(complex).tocsc()
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    return scale @ factors.solve(scale @ right_sides + 0j)


def currents(maxwell, columns):
    """The loads of random smooth currents."""
    noise = np.random.default_rng(1).standard_normal((maxwell.space.size, columns))
    return maxwell.mass @ (noise * 0.1 ** maxwell.space.levels[:, None])


def energy_error(maxwell, wavenumber, found, exact):
    def energies(fields):
        images = maxwell.stiffness @ fields + wavenumber**2 * (maxwell.mass @ fields)
        return abs((fields.conj() * images).sum(axis=0))

    return np.sqrt(energies(found - exact) / energies(exact)).max()
