"""Open resonators, and the absorbing layers' share of a bar. Lengths are in millimetres."""

import numpy as np
import pytest
from open.open_models import OPEN, frequency_of, quarter_sphere, sphere_resonance

import fem
from fem.constants import C0, ETA0
from fem.meshing import sizing

CERAMIC = fem.Material(eps=38)


def assert_modes(result, exact, q_error=0.03):
    assert np.all(abs(result.frequency / np.real(exact) - 1) <= result.error)
    assert result.q == pytest.approx(np.real(exact) / np.imag(exact) / 2, rel=q_error)


def test_all_three_magnetic_dipoles_of_a_sphere_appear():
    solids = [fem.Sphere(center=(0, 0, 0), radius=9), fem.Sphere(center=(0, 0, 0), radius=5, material=CERAMIC)]
    result = fem.eigenmodes(fem.Model(units="mm", solids=solids, boundaries=OPEN), 3, near=4.5e9, tolerance=1e-2)
    assert_modes(result, [frequency_of(sphere_resonance(38, 1, True, 0.5), 5)] * 3, q_error=0.1)


def test_the_layers_own_modes_are_left_out_even_far_from_the_resonances():
    """A quarter sphere keeps one magnetic and one electric dipole."""
    exact = [frequency_of(sphere_resonance(38, 1, *mode), 10) for mode in ((True, 0.5), (False, 0.7))]
    assert_modes(fem.eigenmodes(quarter_sphere(CERAMIC), 2, near=1.7e9, tolerance=2e-3), exact)


def plates(*more, solids=(), ports=()):
    boundaries = [fem.Boundary(on=["xmin", "xmax"], type="pmc"), *more]
    return fem.Model(
        units="mm", solids=[fem.Box(box=[(0, 0, 0), (3, 3, 20)]), *solids], boundaries=boundaries, ports=ports
    )


@pytest.mark.parametrize(
    "end",
    [{"type": "pml"}, {"type": "absorbing"}, {"type": "impedance", "impedance": ETA0}],
    ids=lambda end: end["type"],
)
def test_a_slab_on_metal_leaks_into_a_matched_line(end):
    """exp(2jnkd) = −(n − 1) / (n + 1)."""
    slab = fem.Box(box=[(0, 0, 0), (3, 3, 10)], material=fem.Material(eps=25))
    exact = C0 / (4 * np.pi * 5 * 0.01) * (np.pi * np.array([3, 5]) + 1j * np.log(6 / 4))
    assert_modes(fem.eigenmodes(plates(fem.Boundary(on="zmax", **end), solids=[slab]), 2, near=6e9), exact)


def test_an_open_model_needs_a_frequency_to_search_near():
    with pytest.raises(fem.InputError, match=r"eigenmodes\.near is missing"):
        fem.eigenmodes(quarter_sphere(CERAMIC), 1)


def test_a_line_that_does_not_resonate_has_no_modes():
    with pytest.raises(fem.InputError, match="only 0 resonances"):
        fem.eigenmodes(plates(fem.Boundary(on="zmax", type="pml")), 1, near=5e9)


def test_a_layer_that_is_too_weak_shows_in_the_bar_and_is_deepened(monkeypatch):
    """An endless line reflects nothing, so |S| is the error."""
    monkeypatch.setattr(sizing, "PML_COSINE", 2.0)
    model = plates(fem.Boundary(on="zmax", type="pml"), ports=[fem.Port(on="zmin")])
    weak = abs(fem.sweep(model, [5e9, 6e9], adapt=False, order=5).s).max()
    result = fem.sweep(model, [5e9, 6e9], order=5)
    assert 5e-3 < weak <= result.run.passes[0].error <= 3 * weak
    assert np.all(abs(result.s[:, 0, 0]) <= result.error) and result.run.converged
