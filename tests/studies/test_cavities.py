"""Resonances against separation of variables; see tests/exact.py."""

import exact
import numpy as np
import pytest
from exact import box_modes, brick, hertz, model, quality
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import fem
from fem.constants import C0, EPS0, ETA0

SIDES = (22, 10, 27)
BOX = model(brick(SIDES))
FACES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]


def solved(cavity, wavenumbers, tolerance=1e-3, **options):
    """The modes, once they are seen to lie within the tolerance, and within their bars."""
    modes = fem.eigenmodes(cavity, len(wavenumbers), tolerance=tolerance, **options)
    errors = abs(modes.frequency / hertz(np.array(wavenumbers)) - 1)
    assert modes.converged
    assert (errors <= np.minimum(modes.error, tolerance)).all(), (errors, modes.error)
    return modes


def turned_box(turn, material):
    a, b, c = np.diag(SIDES) @ turn.T
    return model(fem.Prism(polygon=[0 * a, a, a + b, b], direction=c, material=material))


@pytest.mark.parametrize("count", [1, 2, 4, 11])
def test_a_cube_has_every_copy_of_its_degenerate_modes(count):
    assert np.isinf(solved(model(brick((10, 10, 10))), box_modes((10, 10, 10), count)).q).all()


def test_forty_modes_are_all_there():
    solved(BOX, box_modes(SIDES, 40), 3e-3)


@pytest.mark.parametrize("near", [1e3, 2e9, 20e9, hertz(box_modes(SIDES, 3)[2])])
def test_near_gives_the_nearest_modes_and_no_static_field(near):
    every = box_modes(SIDES, 60)
    solved(BOX, np.sort(every[np.argsort(abs(hertz(every) - near))[:3]]), near=near)


def test_a_cylinder_has_the_zeros_of_bessel_functions():
    solved(model(exact.rod(10, 17)), exact.cylinder_modes(10, 17, 6), 1e-4)


def test_a_floating_sphere_adds_no_static_mode():
    solved(exact.shell(10, 4), exact.shell_modes(10, 4, 4))


@pytest.mark.parametrize("angle", [270, 360])
def test_a_reentrant_sector_has_bessel_functions_of_fractional_order(angle):
    solved(exact.sector(10, 8, angle), exact.cylinder_modes(10, 8, 3, angle))


def test_layers_of_dielectric_and_ferrite_meet_transverse_resonance():
    layers = [(4, 6, 1), (7, 1, 1), (3, 2, 3)]
    solved(exact.stack(20, 13, layers), exact.stack_modes(20, 13, layers, 5), 1e-4)


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, -0.8, 0.5)])
def test_equal_tensors_act_as_a_stretched_box(turn):
    """Transformation optics: ε = μ = diag(sy sz / sx, …) is the box stretched by s."""
    stretch, turn = np.array([1.2, 2.0, 1.5]), Rotation.from_rotvec(turn).as_matrix()
    tensor = turn @ np.diag(stretch.prod() / stretch**2) @ turn.T
    solved(turned_box(turn, fem.Material(eps=tensor, mu=tensor)), box_modes(SIDES * stretch, 4))


def test_each_mode_of_a_crystal_sees_the_loss_along_its_field():
    crystal = fem.Material(eps=(2, 3, 2.5), tan_delta=(1e-3, 4e-3, 2e-3))
    expected = np.pi * np.hypot(1 / 22, np.array([1, 2]) / 27) / np.sqrt(3 * (1 - 4e-3j))
    assert_allclose(solved(model(brick(SIDES, crystal)), expected).q, quality(expected), rtol=1e-3)


@pytest.mark.parametrize("tan_delta", [1e-6, 0.3])
def test_a_uniform_loss_tangent_divides_k_by_the_complex_index(tan_delta):
    eps = 2.2 * (1 - 1j * tan_delta)
    expected = box_modes(SIDES, 3) / np.sqrt(eps)
    assert_allclose(solved(model(brick(SIDES, exact.medium(eps))), expected).q, quality(expected), rtol=1e-6)


@pytest.mark.parametrize("tan_delta", [1e-5, 0.1])
def test_a_lossy_layer_gives_the_complex_transverse_resonance(tan_delta):
    layers = [(4, 4 * (1 - 1j * tan_delta), 1), (9, 1, 1)]
    expected = exact.stack_modes(20, 13, layers, 4)
    assert_allclose(solved(exact.stack(20, 13, layers), expected, 1e-4).q, quality(expected), rtol=2e-3)


@pytest.mark.parametrize("sigma", [1e-4, 0.3])
def test_conduction_damps_every_mode_at_one_rate(sigma):
    """ε k² − jkη₀σ = k₀²."""
    rate = 1e-3 * ETA0 * sigma / (2 * 2.0)
    expected = np.sqrt(box_modes(SIDES, 3) ** 2 / 2.0 - rate**2) + 1j * rate
    modes = solved(model(brick(SIDES, fem.Material(eps=2.0, sigma=sigma))), expected)
    assert_allclose(modes.q, quality(expected), rtol=2e-3)


def test_copper_walls_give_the_q_of_the_te101_mode():
    """The power lost in each pair of walls, by perturbation. The walls' reactance lowers k by 1/2Q."""
    (a, b, d), k = SIDES, box_modes(SIDES, 1)
    resistance = exact.surface_impedance(hertz(k), 5.8e7).real
    q = (k * a * d) ** 3 * b * ETA0 / (2 * np.pi**2 * resistance * (2 * b * (a**3 + d**3) + a * d * (a**2 + d**2)))
    walls = fem.Boundary(on="outer", type="conductor", sigma=5.8e7)
    assert_allclose(solved(model(brick(SIDES), boundaries=walls), k * (1 - 0.5 / q), 1e-5).q, q, rtol=1e-3)


@pytest.mark.parametrize("wall", [{"sigma": 1e4}, {"impedance": 2}, {"impedance": 5 + 20j}])
def test_a_lossy_lid_gives_the_complex_transverse_resonance(wall):
    def lid(k):
        return (wall.get("impedance") or exact.surface_impedance(k * hertz(1), wall["sigma"])) / ETA0

    layers, kind = [(14, 1, 1)], "conductor" if "sigma" in wall else "impedance"
    cavity = exact.stack(20, 17, layers, boundaries=fem.Boundary(on="zmax", type=kind, **wall))
    expected = exact.stack_modes(20, 17, layers, 4, lid)
    assert_allclose(solved(cavity, expected, 1e-4).q, quality(expected), rtol=5e-3)


def test_magnetic_walls_all_round_give_the_dual_cavity():
    solved(model(brick(SIDES), boundaries=fem.Boundary(on=FACES, type="pmc")), box_modes(SIDES, 4))


def test_plates_between_magnetic_walls_have_no_static_mode():
    cavity = model(brick((22, 3, 27)), boundaries=fem.Boundary(on=["xmin", "xmax", "zmin", "zmax"], type="pmc"))
    solved(cavity, np.pi * np.array([1 / 27, 1 / 22, np.hypot(1 / 22, 1 / 27)]))


@pytest.mark.parametrize(
    ("magnetic", "half_waves"),
    [([], [1, 2]), (["zmax"], [0.5, 1.5]), (["zmin", "zmax"], [1, 2]), (["outer", "core"], [1, 2])],
)
def test_a_coax_resonates_at_whole_quarter_waves(magnetic, half_waves):
    walls = [fem.Boundary(on=side, type="pmc") for side in magnetic]
    solved(exact.coax(1.5, 4, 30, boundaries=walls), np.pi * np.array(half_waves) / 30)


def test_the_te101_field_stores_one_joule_and_is_nan_outside():
    mode, (a, b, d) = fem.eigenmodes(BOX, 1, tolerance=1e-7)[0], SIDES
    points = np.vstack([np.random.default_rng(0).random((50, 3)), [(0, 0, 0), (0.5, 1, 0.5)]]) * SIDES
    x, z, peak = np.pi * points[:, 0] / a, np.pi * points[:, 2] / d, np.sqrt(8 / (EPS0 * a * b * d * 1e-9))
    peak *= np.sign(mode.e_field((a / 2, b / 2, d / 2))[1].real)
    curl = 1e3 * np.pi * np.column_stack([-np.sin(x) * np.cos(z) / d, 0 * x, np.cos(x) * np.sin(z) / a])
    k = 2 * np.pi * mode.frequency / C0
    assert_allclose(mode.e_field(points) / peak, np.outer(np.sin(x) * np.sin(z), [0, 1, 0]), atol=1e-2)
    assert_allclose(mode.curl_e(points) / (peak * k), curl / k, atol=1e-2)
    assert_allclose(mode.h_field(points) * ETA0 / peak, 1j * curl / k, atol=1e-2)
    assert np.isnan(mode.e_field([(-0.1, 5, 5), (1e9, 0, 0), (np.nan, 5, 5)])).all()


def test_the_tm010_field_is_a_bessel_function_up_to_the_curved_wall():
    from scipy.special import j0, j1, jn_zeros

    mode, zero = fem.eigenmodes(model(exact.rod(10, 8)), 1, tolerance=1e-6)[0], jn_zeros(0, 1)[0]
    radii, turns = np.r_[np.linspace(0, 10, 40), [9.99] * 20, [10] * 20], np.arange(80)
    points = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), turns / 10])
    peak = np.sqrt(2 / (EPS0 * np.pi * 800e-9)) / j1(zero)
    assert_allclose(abs(mode.e_field(points)) / peak, abs(np.outer(j0(zero * radii / 10), [0, 0, 1])), atol=1e-2)
    assert np.isnan(mode.h_field(points[-20:] * [1.003, 1.003, 1])).all()


def test_degenerate_modes_are_orthogonal_and_each_stores_one_joule():
    modes = fem.eigenmodes(model(brick((10, 10, 10), exact.medium(3))), 5, tolerance=1e-4)
    points = (np.indices((6, 6, 6)).reshape(3, -1).T + 0.5) * 10 / 6  # midpoints integrate these sines exactly
    fields = np.array([mode.e_field(points).ravel() for mode in modes])
    assert_allclose(3 * EPS0 / 2 * fields.conj() @ fields.T * 1e-6 / len(points), np.eye(5), atol=2e-2)


@pytest.mark.parametrize(("units", "factor"), [("um", 1e3), ("m", 1e-3)])
def test_frequencies_scale_inversely_with_size(units, factor):
    solved(fem.Model(units=units, solids=[brick(SIDES)]), factor * box_modes(SIDES, 3))


def test_two_separate_cavities_both_resonate():
    cavities = model(brick(SIDES), brick((20, 9, 25), start=(30, 0, 0)))
    solved(cavities, np.sort(np.r_[box_modes(SIDES, 4), box_modes((20, 9, 25), 4)])[:4])
