"""Each back end's inverse, against SciPy's SuperLU."""

import numpy as np
import pytest
from backend_samples import BACKENDS, KRYLOV, by_superlu, currents, energy_error, graded_strip, guide, mixed_orders
from hypothesis import given, settings
from hypothesis import strategies as st

from fem.errors import SolveError
from fem.estimation.surplus import HierarchicalSurplus
from fem.meshing.building import build_domain
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.system import System
from fem.solvers.backend import ROUGH
from fem.solvers.deflation import deflated
from fem.solvers.krylov.gauge import Gauge
from fem.solvers.krylov.gmres import gmres
from fem.solvers.krylov.levels import restricted
from fem.solvers.krylov.norms import invert_norm
from fem.solvers.krylov.patches import find_patches
from fem.solvers.selection import choose_backend

WAVENUMBER = 300.0  # above the box's first resonances, so the system is indefinite


@pytest.mark.parametrize("absorbing", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("name", BACKENDS)
def test_an_inverse_matches_superlu_on_mixed_orders(name, absorbing):
    backend = choose_backend(name)
    maxwell = mixed_orders(graded_strip(0, absorbing), backend.wants_tree_cotree)
    system, loads = maxwell.system(WAVENUMBER), currents(maxwell, 3) * [1, 1e-9j, 0]
    found = backend.invert(system, 1e-7).solve(loads)
    assert energy_error(maxwell, WAVENUMBER, found[:, :2], by_superlu(system, loads[:, :2])) < 1e-5
    assert not found[:, 2].any()
    assert (backend.report().iterations > 0) == ("krylov" in name)
    assert (backend.report().bandwidth is not None) == ("banded" in name)


@pytest.mark.parametrize("wavenumber", [WAVENUMBER, 1e-4], ids=["microwave", "near DC"])
def test_multigrid_takes_few_iterations_on_cells_stretched_a_hundredfold(wavenumber):
    maxwell, backend = mixed_orders(graded_strip(3)), choose_backend("krylov")
    system, loads = maxwell.system(wavenumber), currents(maxwell, 2)
    found = backend.invert(system, 1e-4).solve(loads)
    assert energy_error(maxwell, wavenumber, found, by_superlu(system, loads)) < 3e-3
    assert backend.report().iterations <= 20


def iterations(name, size, order):
    domain = build_domain(guide(size), band=(10e9, 10e9), tolerance=1e-2, fixed=True)
    maxwell, backend = Maxwell(domain, np.full(len(domain.mesh.cells), order)), choose_backend(name)
    backend.invert(maxwell.system(200.0), 1e-5).solve(currents(maxwell, 1))
    return backend.report().iterations


@pytest.mark.parametrize("name", KRYLOV)
def test_iterations_stay_flat_as_the_mesh_is_refined(name):
    assert 0 < iterations(name, 3.5, 2) <= 1.3 * iterations(name, 6, 2)


def test_auxiliary_spaces_replace_a_whitney_level_that_does_not_fit(monkeypatch, caplog):
    monkeypatch.setattr("fem.solvers.krylov.multigrid.fits", lambda _: False)
    maxwell, backend = mixed_orders(graded_strip(1)), choose_backend("krylov")
    system, loads = maxwell.system(WAVENUMBER), currents(maxwell, 2)
    with caplog.at_level("INFO", "tetwave"):
        found = backend.invert(system, 1e-6).solve(loads)
    assert "auxiliary spaces" in caplog.text
    assert energy_error(maxwell, WAVENUMBER, found, by_superlu(system, loads)) < 1e-4
    assert iterations("krylov", 2, 1) <= 1.5 * iterations("krylov", 3.5, 1)


def test_multigrid_solves_the_scalar_system_of_a_floating_conductor():
    maxwell, backend = mixed_orders(graded_strip(2)), choose_backend("krylov")
    scalars = maxwell.space.static_potentials
    system = System(((1.0, Form(maxwell.dof_map, "value", maxwell.permittivity, scalars, scalars)),), True, True)
    charges = np.random.default_rng(0).standard_normal((system.size, 1))
    found, exact = backend.invert(system, 1e-7).solve(charges), by_superlu(system, charges)
    assert np.linalg.norm(found - exact) < 1e-5 * np.linalg.norm(exact)
    assert 0 < backend.report().iterations <= 20


@pytest.mark.parametrize("gradients", [False, True])
def test_conjugate_gradients_find_an_error_norm_within_two_percent_on_graded_cells(gradients):
    maxwell = mixed_orders(graded_strip(3))
    tests = maxwell.space.next_level(gradients=gradients)
    form = HierarchicalSurplus(maxwell.dof_map, "value" if gradients else "curl", maxwell.permittivity, tests, tests)
    system = System(((1.0, form),), definite=True)
    residuals = (
        maxwell.terms[int(gradients)].form.on(tests) @ by_superlu(maxwell.system(1.0), currents(maxwell, 2)).real
    )
    found, exact = invert_norm(system, ROUGH).solve(residuals), by_superlu(system, residuals).real
    assert (found * residuals).sum(axis=0) == pytest.approx((exact * residuals).sum(axis=0), rel=0.02)


def test_the_redundant_functions_describe_the_same_fields():
    """A field's integrals against the tree's functions follow from those against the space's."""
    maxwell = mixed_orders(graded_strip(0))
    gauge, system = Gauge(maxwell.space, maxwell.space.numbering), maxwell.system(WAVENUMBER)
    fields = np.random.default_rng(0).standard_normal((gauge.numbering.size, 1))
    integrated = restricted(system, gauge.numbering) @ fields
    assert gauge.spread(system @ gauge.collect(fields)) == pytest.approx(integrated, abs=1e-9 * abs(integrated).max())


def test_patches_of_one_colour_are_uncoupled():
    maxwell = mixed_orders(graded_strip(1))
    gauge = Gauge(maxwell.space, maxwell.space.numbering)
    patches = find_patches(maxwell.dof_map, gauge.numbering, gauge)
    lower = restricted(maxwell.system(WAVENUMBER), gauge.numbering).lower().tocsr()
    pairs = [(a, b) for a in patches for b in patches if a is not b and a.colour == b.colour]
    assert pairs and not any(lower[a.unknowns][:, b.unknowns].nnz for a, b in pairs)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 40), st.integers(1, 5), st.booleans())
def test_gmres_solves_indefinite_systems_with_repeated_and_zero_columns(seed, size, columns, is_complex):
    random = np.random.default_rng(seed)
    rotation = np.linalg.qr(random.standard_normal((size, size)))[0]
    values = random.uniform(1, 9, size) * random.choice([-1, 1, 1j] if is_complex else [-1, 1], size)
    matrix = rotation * values @ rotation.T
    right_sides = matrix @ random.standard_normal((size, columns))
    right_sides = np.hstack([right_sides, 2 * right_sides[:, :1], 0 * right_sides[:, :1]])
    found = gmres(matrix.dot, np.copy, right_sides, 1e-9)[0]
    assert found == pytest.approx(np.linalg.solve(matrix, right_sides), abs=1e-6)


def test_gmres_passes_a_step_that_makes_no_progress():
    exchange = np.array([[0.0, 1], [1, 0]])
    assert gmres(exchange.dot, np.copy, np.array([[1.0], [0]]), 1e-9)[0] == pytest.approx(np.array([[0], [1]]))


@pytest.mark.parametrize("last", [0.0, np.nan])
def test_gmres_gives_no_answer_where_there_is_none(last):
    with pytest.raises(SolveError, match="did not converge"):
        gmres(np.diag([1.0, last]).dot, np.copy, np.ones((2, 1)), 1e-3)


def test_deflation_repairs_an_inverse_that_is_wrong_in_a_few_directions():
    maxwell = mixed_orders(graded_strip(0))
    system, loads = maxwell.system(100.0), currents(maxwell, 2)
    factors, expected = choose_backend("direct").invert(system, 1e-10), by_superlu(system, loads)
    spoilt = np.random.default_rng(0).standard_normal((system.size, 3)) * factors.scale[:, None]

    class Rough:
        def solve(self, right_sides):
            return factors.solve(right_sides) + spoilt @ (spoilt.T @ right_sides)

    assert abs(Rough().solve(loads) - expected).max() > 0.1 * abs(expected).max()
    assert abs(deflated(system, Rough(), factors.scale).solve(loads) - expected).max() < 1e-5 * abs(expected).max()
