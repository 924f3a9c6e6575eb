"""Whole spaces: continuity, the de Rham complex's null space, and rates of convergence."""

from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pytest
from domains import bend, bent, cubes, voxels
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh
from scipy.spatial.transform import Rotation

from fem.elements.field import DiscreteField
from fem.elements.geometry import SingularMapping
from fem.operators.maxwell import Maxwell
from fem.operators.system import matrix
from fem.solvers.direct import DirectBackend
from fem.solvers.statics import StaticFields
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.mesh import Curvature

SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)
HOLLOW, RING = cubes(3, 3, 3), cubes(3, 3, 1)
HOLLOW[1, 1, 1] = RING[1, 1] = 0

# The cubes, their walls, and the curl-free fields that are no gradients of functions which vanish on all metal:
# one for each conductor but the first, and one for each loop that metal does not short; less the constant.
SHAPES = {
    "box": (cubes(2, 2, 2), lambda _: "pec", 0),
    "floating core": (HOLLOW, lambda _: "pec", 1),
    "plates": (cubes(2, 2, 2), lambda centre: "pec" if centre[2] in (0, 2) else "pmc", 1),
    "magnetic box": (cubes(2, 2, 1), lambda _: "pmc", -1),
    "magnetic ring": (RING, lambda _: "pmc", 0),
    "ring on a plate": (RING, lambda centre: "pec" if centre[2] == 0 else "pmc", 0),
    "ring with a pad": (RING, lambda centre: "pec" if centre[2] == 0 and max(centre) < 1 else "pmc", 1),
    "two magnetic boxes": (np.array([[[1, 0, 1]]]), lambda _: "pmc", -2),
}


def scalar_count(mesh, orders, metal):
    """Lagrange's functions off the metal triangles, each sub-simplex at the lowest order of its cells."""

    def parts(simplex):
        return [part for size in range(1, 5) for part in combinations(sorted(simplex), size)]

    lowest = {}
    for cell, order in zip(mesh.cells, orders, strict=True):
        lowest |= {part: min(order, lowest.get(part, order)) for part in parts(cell)}
    fixed = {part for triangle in metal for part in parts(triangle)}
    return sum(comb(order - 1, len(part) - 1) for part, order in lowest.items() if part not in fixed)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("tree_cotree", "second_kind"), [(True, False), (False, False), (True, True), (False, True)])
def test_the_null_space_has_the_size_that_topology_predicts(shape, tree_cotree, second_kind):
    tags, wall, extra = SHAPES[shape]
    domain = voxels(tags, wall)
    mesh, highest = domain.mesh, 2 if tags is HOLLOW else 3
    orders = np.random.default_rng(1).integers(1, highest + 1, len(mesh.cells))
    maxwell = Maxwell(domain, orders, tree_cotree=tree_cotree, second_kind=second_kind)
    stiffness, mass = (matrix(term.form).toarray() for term in maxwell.terms)
    metal = mesh.triangles[np.isin(mesh.triangle_tags, domain.wall_tags(lambda wall: wall.is_perfect_conductor))]
    expected, values = scalar_count(mesh, orders + second_kind, metal) + extra, eigh(stiffness, mass, eigvals_only=True)
    assert (values < 1e-9).sum() == (values < 1e-2).sum() == expected

    statics = StaticFields(maxwell, DirectBackend())
    fields = np.random.default_rng(2).standard_normal((len(mass), 2))
    assert statics.count == expected
    assert_allclose(stiffness @ statics.part(fields), 0, atol=1e-7)


@SEEDED
@given(seed=st.integers(0, 1000), curved=st.booleans(), singular=st.sampled_from([0, 2, 6]), second_kind=st.booleans())
def test_tangential_e_and_normal_curl_are_continuous(seed, curved, singular, second_kind):
    domain, random = voxels(cubes(2, 1, 1), lambda _: "pmc", seed=seed), np.random.default_rng(seed)
    flat, shape = domain.mesh, bend if curved else np.copy
    domain = replace(domain, mesh=bent(flat) if curved else flat)
    orders, mapping = random.integers(1, 6, len(flat.cells)), SingularMapping(singular, 0.9)
    maxwell = Maxwell(domain, orders, mapping=mapping, second_kind=second_kind)
    space = maxwell.space
    field = DiscreteField(domain.mesh, space.dof_map, space.numbering, random.normal(size=space.size), 1, np.eye(3), 1)

    corners = flat.points[flat.topology.faces[flat.topology.face_cells[:, 1] >= 0]]
    points, sides = np.array([0.2, 0.3, 0.5]) @ corners, corners[:, 1:] - corners[:, :1]
    normals = np.cross(*(shape(points + side) - shape(points - side) for side in sides.swapaxes(0, 1)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    above, below = (shape(points) + step * normals for step in (1e-8, -1e-8))
    jump, curl_jump = (quantity(above) - quantity(below) for quantity in (field.e_field, field.curl_e))
    assert abs(np.cross(jump, normals)).max() < 1e-4 * abs(jump).max()
    assert abs((curl_jump * normals).sum(axis=1)).max() < 1e-4 * abs(curl_jump).max()


@pytest.mark.parametrize("singular", [0, 3])
def test_curved_cells_that_are_straight_have_the_straight_matrices(singular):
    domain, mapping = voxels(cubes(1, 1, 1), lambda _: "conductor"), SingularMapping(singular, 0.9)
    nodes = lattice(3) / 3 @ domain.mesh.points[domain.mesh.cells]
    curved = replace(domain, mesh=replace(domain.mesh, curvature=Curvature(3, np.arange(6), nodes)))
    for first, second in zip(
        *(Maxwell(each, np.full(6, 3), mapping=mapping).terms for each in (domain, curved)), strict=True
    ):
        expected = matrix(first.form).toarray()
        assert_allclose(matrix(second.form).toarray(), expected, atol=1e-6 * abs(expected).max())


def nearest_eigenvalue(domain, order, shift, **options):
    maxwell = Maxwell(domain, np.full(len(domain.mesh.cells), order), **options)
    stiffness, mass = (matrix(term.form).tocsc() for term in maxwell.terms)
    return eigsh(stiffness, 1, mass, sigma=shift, v0=np.ones(maxwell.space.size), return_eigenvectors=False)[0]


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("second_kind", [False, True])
def test_an_eigenvalue_converges_at_twice_the_order(order, second_kind):
    """A TEM resonance between plates, on ever more cubes along the line."""
    counts, errors = np.array([4, 8] if order < 4 else [2, 4] if order < 6 else [2, 3]), []
    for count in counts:
        domain = voxels(cubes(1, 1, count), lambda centre: "pmc" if centre[0] in (0, 1) else "pec")
        square = (np.pi / count) ** 2
        errors.append(abs(nearest_eigenvalue(domain, order, 0.9 * square, second_kind=second_kind) / square - 1))
    assert np.log(errors[0] / errors[1]) / np.log(counts[1] / counts[0]) > 2 * order - 0.6, errors


@SEEDED
@given(seed=st.integers(1, 1000), tree_cotree=st.booleans())
def test_renumbering_turning_and_splitting_leave_the_spectrum_alone(seed, tree_cotree):
    plain, other = voxels(cubes(2, 2, 1)), voxels(cubes(2, 2, 1), seed=seed)
    other = replace(
        other, mesh=replace(other.mesh, points=-1e-3 * Rotation.random(None, seed).apply(other.mesh.points))
    )
    expected = 1e6 * nearest_eigenvalue(plain, 3, 4.5)
    assert nearest_eigenvalue(other, 3, 4.5e6, tree_cotree=tree_cotree) == pytest.approx(expected, rel=1e-9)
