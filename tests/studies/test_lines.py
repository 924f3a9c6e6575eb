"""Cross-sections against separation of variables and conformal maps; see tests/exact.py."""

import exact
import numpy as np
import pytest
from exact import brick, guide_gamma, model
from numpy.testing import assert_allclose

import fem
from fem.constants import C0, EPS0, ETA0

A, B = 22.86, 10.16
MAGNETIC_SIDES = fem.Boundary(on=["xmin", "xmax"], type="pmc")


def solved(guide, frequencies, gamma, tolerance=1e-3, on="zmin"):
    """The modes, once γ is seen to lie within the tolerance, and within its bar."""
    modes = fem.line(guide, on, frequencies, modes=np.shape(gamma)[1], tolerance=tolerance)
    errors = abs(modes.gamma / gamma - 1)
    assert modes.converged
    assert (errors <= np.minimum(modes.error, tolerance)).all(), (errors, modes.error)
    return modes


def test_te_and_tm_modes_come_in_the_order_of_their_cutoffs():
    counts = np.array([(1, 0), (2, 0), (0, 1), (1, 1), (1, 1), (3, 0), (2, 1), (2, 1)])
    frequencies = [18e9, 1.0, 10e9, 5e9, 10e9]
    gamma = guide_gamma(frequencies, np.pi * np.hypot(*(counts / (A, B)).T))
    assert np.isnan(solved(model(brick((A, B, 5))), frequencies, gamma, 1e-4).impedance).all()


def test_a_circular_guide_has_the_zeros_of_bessel_functions():
    solved(model(exact.rod(10, 5)), [5e9, 20e9], guide_gamma([5e9, 20e9], exact.circular_cutoffs(10, 8)), 1e-4)


def test_gamma_is_right_just_beside_a_cutoff():
    frequencies = C0 / (2e-3 * A) * np.array([0.999, 1.001])
    solved(model(brick((A, B, 5))), frequencies, guide_gamma(frequencies, np.pi / A))


def test_a_loaded_guide_has_its_lse_and_lsm_modes():
    layers, frequencies = [(4, 6, 1), (8, 1, 1)], [3e9, 8e9, 14e9]
    gamma = [exact.loaded_guide_gamma(f, 20, layers, 4) for f in frequencies]
    solved(exact.stack(5, 20, layers), frequencies, gamma, 1e-4, on="xmin")


def test_a_uniaxial_filling_splits_te_from_tm():
    """TM: γ² = (εt / εz) kc² − εt k²."""
    cutoffs = np.pi * np.array([1 / A, *np.hypot([1 / A, 2 / A], 1 / B) * np.sqrt(2 / 5), 2 / A])
    solved(model(brick((A, B, 5), fem.Material(eps=(2, 2, 5)))), [12e9], guide_gamma(12e9, cutoffs, 2))


@pytest.mark.parametrize("eps", [2.1, 2.1 - 0.05j])
def test_a_coax_has_the_logarithmic_impedance_from_one_hertz_up(eps):
    frequencies = [1, 1e3, 1e6, 1e10]
    modes = solved(exact.coax(1, 3.3, 3, exact.medium(eps)), frequencies, guide_gamma(frequencies, 0, eps), 1e-4)
    assert (abs(modes.impedance / exact.coax_impedance(1, 3.3, eps) - 1) <= modes.impedance_error).all()


def test_a_conducting_filling_gives_the_telegraphers_line_down_to_one_hertz():
    frequencies = np.logspace(0, 10, 6)
    eps = (2 - 1j * 0.01 / (2 * np.pi * frequencies * EPS0))[:, None]
    modes = solved(exact.coax(1, 3, 3, fem.Material(eps=2, sigma=0.01)), frequencies, guide_gamma(frequencies, 0, eps))
    assert_allclose(modes.impedance, exact.coax_impedance(1, 3, eps), rtol=1e-3)


def test_copper_walls_attenuate_te10_as_perturbation_says():
    frequencies, walls = np.array([8e9, 12e9]), fem.Boundary(on="outer", type="conductor", sigma=5.8e7)
    k, beta = 1e3 * exact.wavenumber_of(frequencies), guide_gamma(frequencies, np.pi / A)[:, 0].imag
    a, b, resistance = 1e-3 * A, 1e-3 * B, exact.surface_impedance(frequencies, 5.8e7).real
    alpha = resistance * (2 * b * np.pi**2 + a**3 * k**2) / (a**3 * b * beta * k * ETA0)
    modes = solved(model(brick((A, B, 5)), boundaries=walls), frequencies, (alpha + 1j * (alpha + beta))[:, None], 1e-5)
    assert_allclose(modes.gamma[:, 0].real, alpha, rtol=2e-3)


def test_a_coax_with_lossy_walls_has_their_impedance_in_series_from_one_hertz_up():
    frequencies = np.array([1, 1e2, 1e4, 1e6, 1e8, 1e9])
    walls = fem.Boundary(on=["outer", "core"], type="conductor", sigma=5.8e7)
    lossless, k = exact.coax_impedance(1, 3), 1e3 * exact.wavenumber_of(frequencies)
    series = 1j * k * lossless + exact.surface_impedance(frequencies, 5.8e7) * (1 + 1 / 3) / (2e-3 * np.pi)
    gamma = np.sqrt(series * 1j * k / lossless)
    modes = solved(exact.coax(1, 3, 3, boundaries=walls), frequencies, gamma[:, None])
    assert_allclose(modes.impedance[:, 0], series / gamma, rtol=1e-3)
    assert_allclose(modes.gamma[:, 0].real, gamma.real, rtol=2e-3)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_stripline_has_its_conformal_impedance(tolerance):
    modes = solved(exact.stripline(8, 4, [(-1, 1)], 3), [1e9], guide_gamma(1e9, 0), tolerance)
    assert (abs(modes.impedance / exact.stripline_impedance(8, 4, 2) - 1) <= modes.impedance_error).all()


def test_a_pair_of_strips_has_cohns_even_and_odd_impedances():
    modes = solved(exact.stripline(20, 2, [(-1.25, -0.25), (0.25, 1.25)], 2), [1e9], guide_gamma(1e9, [0, 0]))
    near, far = np.tanh(np.pi / 4 * np.array([1, 1.5]))
    expected = [exact.elliptic_impedance(near / far), exact.elliptic_impedance(near * far)]
    assert_allclose(np.sort(modes.impedance[0].real), expected, rtol=modes.impedance_error.max())


def test_parallel_plates_between_magnetic_walls_are_a_tem_line():
    gamma = guide_gamma([1, 1e9], [0, np.pi / 8], 4)
    modes = solved(model(brick((8, 2, 3), exact.medium(4)), boundaries=MAGNETIC_SIDES), [1, 1e9], gamma)
    assert_allclose(modes.impedance[:, 0], ETA0 / 2 * 2 / 8, rtol=1e-6)
    assert_allclose(modes.effective_permittivity[:, 0], 4, rtol=1e-6)


def test_layered_plates_near_dc_are_capacitors_in_series():
    plates = model(brick((8, 2, 3)), brick((8, 0.5, 3), exact.medium(10)), boundaries=MAGNETIC_SIDES)
    eps = 2 / (0.5 / 10 + 1.5)
    modes = solved(plates, [1, 1e3, 1e5], guide_gamma([1, 1e3, 1e5], 0, eps))
    assert_allclose(modes.impedance, ETA0 / np.sqrt(eps) * 2 / 8, rtol=1e-5)


def test_a_face_that_is_not_flat_is_refused():
    with pytest.raises(fem.InputError, match=r"line\.on"):
        fem.line(model(brick((A, B, 5))), ["zmin", "xmin"], [1e10])


def test_a_wall_that_is_all_resistance_near_dc_is_refused_rather_than_solved_wrongly():
    walls = fem.Boundary(on=["outer", "core"], type="impedance", impedance=5)
    with pytest.raises(fem.InputError, match=r"lossy wall.* Hz"):
        fem.line(exact.coax(1, 3, 3, boundaries=walls), "zmin", [1.0])


def layered_plates(frequencies):
    """An oxide on silicon: the line, and its γ from the layers' admittances in series."""
    silicon = brick((8, 0.5, 3), fem.Material(eps=12, sigma=0.01))
    eps = 2 / (0.5 / (12 - 0.01j / (2 * np.pi * frequencies * EPS0)) + 1.5 / 4)
    plates = model(brick((8, 2, 3), exact.medium(4)), silicon, boundaries=MAGNETIC_SIDES)
    return plates, frequencies, guide_gamma(frequencies, 0, eps[:, None])


def test_a_conducting_layer_under_an_insulator_is_a_slow_line():
    solved(*layered_plates(np.array([1e4, 1e5, 1e6])))


def test_a_mode_that_rounding_would_swamp_is_refused():
    with pytest.raises(fem.InputError, match="lost in rounding"):
        solved(*layered_plates(np.array([1.0, 1e6])))
