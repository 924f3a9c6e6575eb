"""The reference elements against Nédélec's counts, the calculus and scikit-fem."""

from dataclasses import replace
from math import factorial, prod

import numpy as np
import pytest
import skfem
from domains import cubes, voxels
from numpy.testing import assert_allclose
from skfem.helpers import curl, dot

from fem.elements.basis import basis
from fem.elements.quadrature import rational_rule, simplex_rule
from fem.elements.reference import Reference
from fem.operators.maxwell import Maxwell
from fem.operators.system import matrix
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.topology import find_rows

ORDERS = range(1, 7)


def assert_integrates_monomials(points, weights, degree, tolerance):
    """Dirichlet's integral: ∫ Π λᵢ^aᵢ = Π aᵢ! / (Σ aᵢ + dimension)!."""
    for powers in lattice(degree, points.shape[1]):
        expected = prod(map(factorial, powers)) / factorial(degree + points.shape[1] - 1)
        assert weights @ (points**powers).prod(axis=1) == pytest.approx(expected, rel=tolerance, abs=0)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [0, 1, 2, 5, 12, 17])
def test_quadrature_is_exact_to_its_degree(dimension, degree):
    assert_integrates_monomials(*simplex_rule(dimension, degree), degree, 1e-11)


@pytest.mark.parametrize(("dimension", "hubs"), [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3)])
def test_a_crowded_rule_still_integrates_over_the_simplex(dimension, hubs):
    reference = Reference(dimension, hubs, 0.9)
    points, weights, own = reference.rule(8)
    assert_integrates_monomials(points, weights, 3, 1e-9)
    assert_allclose(reference.unmapped(points), own, atol=1e-12)


def test_the_rational_rule_is_exact_for_its_poles():
    points, weights = rational_rule(4, (-0.1, -0.05))
    assert weights @ (1 / (points[:, 1] + 0.05)) == pytest.approx(np.log(1.05 / 0.05), rel=1e-11)


@pytest.mark.parametrize("order", ORDERS)
def test_both_kinds_have_nedelecs_number_of_independent_functions(order):
    functions = basis(3, order + 1)
    inner = functions.entity_dimension > 0
    first, second = (inner & (functions.levels <= order + extra * functions.is_gradient) for extra in (0, 1))
    values = functions.at("value", simplex_rule(3, 2 * order + 2)[0]).reshape(-1, len(inner))
    for chosen, factor in (first, order), (second, order + 1):
        assert chosen.sum() == np.linalg.matrix_rank(values[:, chosen]) == factor * (order + 2) * (order + 3) // 2


@pytest.mark.parametrize("order", ORDERS)
def test_curls_and_gradients_are_the_derivatives_and_gradients_have_no_curl(order):
    functions, points = basis(3, order), np.random.default_rng(0).dirichlet(np.ones(4), 5)

    def slopes(quantity):
        steps = 1e-6 * np.column_stack([-np.ones(3), np.eye(3)])
        return np.array([functions.at(quantity, points + h) - functions.at(quantity, points - h) for h in steps]) / 2e-6

    values, derivatives = functions.at("value", points), slopes("value")
    curls = np.array([derivatives[i - 2, i - 1] - derivatives[i - 1, i - 2] for i in range(3)])
    close, gradients = 1e-6 * abs(values).max(), functions.is_gradient
    assert_allclose(functions.at("curl", points), curls, atol=close)
    assert_allclose(curls[..., gradients], 0, atol=close)
    assert_allclose(slopes("potential")[:, 0][..., gradients], values[..., gradients], atol=close)


def test_whitney_matrices_are_those_of_scikit_fem():
    domain = voxels(cubes(2, 2, 1), lambda _: "pmc")
    points = domain.mesh.points + np.random.default_rng(0).uniform(-0.15, 0.15, domain.mesh.points.shape)
    mesh = replace(domain.mesh, points=points)
    maxwell = Maxwell(replace(domain, mesh=mesh), np.ones(len(mesh.cells), dtype=int), tree_cotree=False)
    theirs = skfem.Basis(skfem.MeshTet(points.T.copy(), np.sort(mesh.cells).T.copy()), skfem.ElementTetN0(), intorder=2)
    edges = find_rows(maxwell.dof_map.slots.topology.edges, theirs.mesh.edges.T)
    integrands = (lambda u, v, _: dot(curl(u), curl(v))), (lambda u, v, _: dot(u, v))
    for term, integrand in zip(maxwell.terms, integrands, strict=True):
        expected = skfem.BilinearForm(integrand).assemble(theirs).toarray()
        assert_allclose(matrix(term.form).toarray()[np.ix_(edges, edges)], expected, atol=1e-12)
