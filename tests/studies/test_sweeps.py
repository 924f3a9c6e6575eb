"""S-parameters against transmission-line theory and an independent solution of the iris; see tests/exact.py."""

import exact
import numpy as np
import pytest
from exact import ENDS, brick, guide_gamma, model
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import fem
from fem.constants import EPS0, ETA0

A, B = 22.86, 10.16
CUTOFF = np.pi / A
SLAB = [(6, 1, 1), (5, 4, 1), (9, 1, 1)]
BAND = np.linspace(8e9, 12e9, 9)
FROM_DC = np.logspace(0, 10, 11)
MAGNETIC_SIDES = fem.Boundary(on=["xmin", "xmax"], type="pmc")


def solved(device, frequencies, s, tolerance=1e-3, slack=0.0, **options):
    """The sweep, once it is seen to lie within the tolerance, and within its bars plus `slack`."""
    sweep = fem.sweep(device, frequencies, tolerance=tolerance, **options)
    errors = abs(sweep.s - s).max(axis=(1, 2))
    assert sweep.converged, sweep.error
    assert (errors <= np.minimum(sweep.error + slack, tolerance)).all(), (errors, sweep.error)
    return sweep


def ends(**keys):
    return [fem.Port(on=side, **keys) for side in ("zmin", "zmax")]


def lumped(on, **keys):
    return fem.Port(on=on, type="lumped", **({"direction": (0, 1, 0)} | keys))


def straight(gamma, length):
    """Each mode passes unchanged but for exp(−γL)."""
    return np.kron([[0, 1], [1, 0]], np.exp(-1e-3 * length * gamma)[:, None] * np.eye(gamma.shape[1]))


def test_five_modes_pass_a_straight_guide_above_and_below_cutoff():
    cutoffs = np.pi * np.hypot(np.array([1, 2, 0, 1, 1]) / A, np.array([0, 0, 1, 1, 1]) / B)
    frequencies = [5e9, 10e9, 17.5e9]
    gamma = guide_gamma(frequencies, cutoffs)
    sweep = solved(model(brick((A, B, 8)), ports=ends(modes=5)), frequencies, straight(gamma, 8), 3e-3)
    assert_allclose(sweep.gamma, np.tile(gamma, 2), rtol=3e-3)


@pytest.mark.parametrize("modes", [1, 3])
def test_degenerate_circular_modes_keep_their_polarisation(modes):
    gamma = guide_gamma([10e9, 13e9], exact.circular_cutoffs(10, modes))
    solved(model(exact.rod(10, 12), ports=ends(modes=modes)), [10e9, 13e9], straight(gamma, 12), 3e-3)


def test_hybrid_modes_pass_a_loaded_guide():
    layers, frequencies = [(4, 4, 1), (6, 1, 1)], [7e9, 9e9, 11e9]
    gamma = np.array([exact.loaded_guide_gamma(f, 20, layers, 1) for f in frequencies])
    guide = exact.stack(8, 20, layers, ports=[fem.Port(on="xmin"), fem.Port(on="xmax")])
    solved(guide, frequencies, straight(gamma, 8))


@pytest.mark.parametrize(
    "layers", [SLAB, [(6, 1, 1), (5, 4 - 1j, 2), (9, 1, 1)], [(6, 1, 1), (5, 2.5, 1)], [(6, 2 - 0.1j, 1), (5, 1, 1)]]
)
def test_slabs_cascade_as_lines_above_and_below_cutoff(layers):
    frequencies = np.r_[2e9, 6e9, BAND]
    solved(exact.stack(A, B, layers, ports=ENDS), frequencies, exact.stack_s(frequencies, CUTOFF, layers))


@pytest.mark.parametrize("frequencies", [[11e9, 8e9, 11e9, 9.5e9, 8e9], [10e9], [10e9, 10e9]])
@pytest.mark.parametrize("method", ["auto", "points"])
def test_frequencies_keep_their_order_and_their_repeats(frequencies, method):
    expected = exact.stack_s(frequencies, CUTOFF, SLAB)
    sweep = solved(exact.stack(A, B, SLAB, ports=ENDS), frequencies, expected, 1e-2, method=method)
    assert list(sweep.frequency) == frequencies


def test_a_shorted_guide_reflects_through_its_own_resonances():
    """At 9.95 GHz it would resonate with a magnetic wall on the port."""
    frequencies = np.r_[BAND, exact.hertz(np.hypot(CUTOFF, np.pi / 20))]
    expected = -np.exp(-0.06 * guide_gamma(frequencies, CUTOFF))[:, :, None]
    solved(model(brick((A, B, 30)), ports=ENDS[0]), frequencies, expected)
    solved(model(brick((A, B, 30)), ports=ENDS[0]), frequencies[-1:], expected[-1:])


def test_offsets_move_the_reference_planes():
    ports = [fem.Port(on="zmin", offset=6), fem.Port(on="zmax", offset=-3)]
    frequencies = np.r_[5e9, BAND]
    expected = exact.stack_s(frequencies, CUTOFF, [(0, 1, 1), SLAB[1], (12, 1, 1)])
    solved(exact.stack(A, B, SLAB, ports=ports), frequencies, expected)


def test_lossy_walls_attenuate_a_guide_as_perturbation_says():
    a, b, k = 1e-3 * A, 1e-3 * B, 1e3 * exact.wavenumber_of(BAND)
    beta, resistance = guide_gamma(BAND, CUTOFF)[:, 0].imag, exact.surface_impedance(BAND, 1e6).real
    alpha = resistance * (2 * b * np.pi**2 + a**3 * k**2) / (a**3 * b * beta * k * ETA0)
    guide = model(brick((A, B, 30)), ports=ENDS, boundaries=fem.Boundary(on="outer", type="conductor", sigma=1e6))
    solved(guide, BAND, straight((alpha + 1j * (alpha + beta))[:, None], 30), 2e-4, slack=1e-5)  # the second order


def test_a_resistive_sheet_is_a_shunt_across_the_guide():
    sheet, wall = fem.Rectangle(name="film", rectangle=[(0, 0, 5), (A, B, 5)]), {"type": "impedance", "impedance": 200}
    guide = model(brick((A, B, 10)), sheets=sheet, boundaries=fem.Boundary(on="film", **wall), ports=ends(offset=5))
    impedance = 1e3j * ETA0 * exact.wavenumber_of(BAND) / guide_gamma(BAND, CUTOFF)[:, 0]
    solved(guide, BAND, (400 / (400 + impedance))[:, None, None] - np.eye(2))


@pytest.mark.parametrize("before", [10, 1.5])
def test_an_iris_is_right_however_near_the_port(before):
    solved(exact.iris(A, 4, 12, before, 10), BAND[::4], exact.iris_s(BAND[::4], A, 12, before, 10), 3e-3)


def test_renormalised_ports_see_a_mismatched_line_from_one_hertz_up():
    ports = [fem.Port(on="zmin", impedance=25), fem.Port(on="zmax", impedance=100)]
    expected = exact.line_s(guide_gamma(FROM_DC, 0)[:, 0], 10, exact.coax_impedance(1, 3), (25, 100))
    sweep = solved(exact.coax(1, 3, 10, ports=ports), FROM_DC, expected)
    assert_allclose(sweep.reference_impedance, [[25, 100]] * len(FROM_DC))


def test_at_zero_hertz_a_line_is_a_wire():
    ports, frequencies = [fem.Port(on="zmin", impedance=25), fem.Port(on="zmax", impedance=100)], [0, 1e9]
    expected = [
        [[0.6, 0.8], [0.8, -0.6]],
        *exact.line_s(guide_gamma([1e9], 0)[:, 0], 10, exact.coax_impedance(1, 3), (25, 100)),
    ]
    assert not solved(exact.coax(1, 3, 10, ports=ports), frequencies, expected).s[0].imag.any()


def test_a_frequency_tolerance_spares_a_steep_resonance():
    layers, band = [(5, 1, 1), (12, 90, 1), (6, 1, 1)], np.linspace(9.15e9, 9.35e9, 5)
    guide, options = exact.stack(A, B, layers, ports=ENDS), {"order": 5, "tolerance": 0.5, "method": "points"}
    strict, eased = (fem.sweep(guide, band, frequency_tolerance=shift, **options) for shift in (0, 1e-2))
    assert np.median(eased.error / strict.error) < 0.7
    for frequency, s, bar in zip(band, eased.s, eased.error, strict=True):
        nearby = exact.stack_s(frequency * np.linspace(0.99, 1.01, 2001), CUTOFF, layers)
        assert abs(nearby - s).max(axis=(1, 2)).min() <= bar


def test_a_hollow_guide_cannot_be_renormalised():
    with pytest.raises(fem.InputError, match=r"ports\[[12]\]\.impedance"):
        fem.sweep(model(brick((A, B, 10)), ports=ends(impedance=50)), [10e9])


def test_a_stripline_has_its_conformal_impedance_from_one_hertz_up():
    expected = exact.line_s(guide_gamma(FROM_DC, 0)[:, 0], 6, exact.stripline_impedance(8, 4, 2))
    solved(exact.stripline(8, 4, [(-1, 1)], 6, ports=ends(impedance=50)), FROM_DC, expected, 3e-3)


def test_a_hollow_guide_only_decays_near_dc():
    frequencies = [1, 1e4, 1e8, 1e10]
    solved(model(brick((A, B, 10)), ports=ENDS), frequencies, straight(guide_gamma(frequencies, CUTOFF), 10))


@pytest.mark.parametrize("sigma", [0, 0.05])
@pytest.mark.parametrize("kinds", ["wave wave", "lumped lumped", "wave lumped"])
def test_plates_are_a_telegraphers_line_from_one_hertz_up(kinds, sigma):
    sides = zip(("zmin", "zmax"), kinds.split(), strict=True)
    ports = [lumped(side) if kind == "lumped" else fem.Port(on=side, impedance=50) for side, kind in sides]
    plates = model(brick((4, 2, 12), fem.Material(eps=2, sigma=sigma)), boundaries=MAGNETIC_SIDES, ports=ports)
    eps = 2 - 1j * sigma / (2 * np.pi * FROM_DC * EPS0)
    expected = exact.line_s(guide_gamma(FROM_DC, 0, eps[:, None])[:, 0], 12, ETA0 / np.sqrt(eps) / 2)
    solved(plates, FROM_DC, expected)


@pytest.mark.parametrize("kind", ["wave", "lumped"])
def test_a_conducting_plug_is_a_resistor_near_dc(kind):
    """Between ports of the empty line's own impedance."""
    ports = ENDS if kind == "wave" else [lumped(side, impedance=ETA0 / 2) for side in ("zmin", "zmax")]
    plug = brick((4, 2, 3), fem.Material(sigma=1), (0, 0, 4))
    layers = [(4, 1, 1), (3, 1 - 1j / (2 * np.pi * FROM_DC * EPS0), 1), (5, 1, 1)]
    device = model(brick((4, 2, 12)), plug, boundaries=MAGNETIC_SIDES, ports=ports)
    solved(device, FROM_DC, exact.stack_s(FROM_DC, 0, layers), slack=1e-9)


def test_a_coax_with_lossy_walls_is_a_telegraphers_line():
    walls, frequencies = fem.Boundary(on=["outer", "core"], type="conductor", sigma=1e6), np.array([3e8, 1e9])
    lossless, k = exact.coax_impedance(1, 3), 1e3 * exact.wavenumber_of(frequencies)
    series = 1j * k * lossless + exact.surface_impedance(frequencies, 1e6) * (1 + 1 / 3) / (2e-3 * np.pi)
    gamma = np.sqrt(series * 1j * k / lossless)
    device = exact.coax(1, 3, 10, boundaries=walls, ports=ends(impedance=50))
    solved(device, frequencies, exact.line_s(gamma, 10, series / gamma), 3e-3, slack=1e-5)


@pytest.mark.parametrize("sigma", [5.8e7, 1e5])
@pytest.mark.parametrize("kinds", ["wave wave", "lumped lumped"])
def test_metal_plates_have_their_resistance_from_one_hertz_up(kinds, sigma):
    frequencies, sides = FROM_DC[:8], zip(("zmin", "zmax"), kinds.split(), strict=True)
    ports = [
        lumped(side, impedance=0.1) if kind == "lumped" else fem.Port(on=side, impedance=0.1) for side, kind in sides
    ]
    walls = [MAGNETIC_SIDES, fem.Boundary(on=["ymin", "ymax"], type="conductor", sigma=sigma)]
    lossless, k = ETA0 / 2, 1e3 * exact.wavenumber_of(frequencies)
    series = 1j * k * lossless + 2 * exact.surface_impedance(frequencies, sigma) / 4e-3
    gamma = np.sqrt(series * 1j * k / lossless)
    expected = exact.line_s(gamma, 12, series / gamma, (0.1, 0.1))
    solved(model(brick((4, 2, 12)), boundaries=walls, ports=ports), frequencies, expected, slack=1e-5)


@pytest.mark.parametrize("metal", ["pec", "copper"])
def test_a_short_microstrip_is_a_through_near_dc(metal):
    strip = fem.Box((2.5, 0.5, 0), (3.5, 0.8, 4), material=metal)
    line = model(brick((6, 3, 4)), brick((6, 0.5, 4), exact.medium(4.3)), strip, ports=ends(impedance=50))
    sweep = fem.sweep(line, [1, 1e2, 1e4, 1e10], tolerance=0.05, max_unknowns=10_000)
    assert sweep.converged
    delay = 4 * np.sqrt(4.3) * exact.wavenumber_of(sweep.frequency[:3])  # more than the line's own
    assert (abs(sweep.s[:3] - [[0, 1], [1, 0]]).max(axis=(1, 2)) < np.minimum(sweep.error[:3] + delay, 1e-4)).all()


def test_reversing_a_lumped_port_turns_the_sign_of_transmission():
    ports = [lumped("zmin", impedance=75), lumped("zmax", direction=(0, -1, 0), impedance=20)]
    expected = exact.line_s(guide_gamma(BAND, 0)[:, 0], 12, ETA0 / 2, (75, 20)) * [[1, -1], [-1, 1]]
    solved(model(brick((4, 2, 12)), boundaries=MAGNETIC_SIDES, ports=ports), BAND, expected)


def test_a_tee_is_reciprocal_lossless_and_mirror_symmetric():
    ports = [*ENDS, fem.Port(on="xmax")]
    tee = model(brick((A, 4, A + 20)), brick((10, 4, A), start=(A, 0, 10)), ports=ports)
    s = fem.sweep(tee, BAND, tolerance=1e-2).s
    assert_allclose(s, s.swapaxes(1, 2), atol=1e-8)
    assert_allclose(s.conj().swapaxes(1, 2) @ s, np.eye(3) + 0 * s, atol=1e-4)
    assert_allclose(s[:, 0, 2], s[:, 1, 2], atol=2e-2)


def test_a_bend_of_plates_passes_dc_with_a_plus_sign():
    walls, ports = fem.Boundary(on="outer", type="pmc"), [ENDS[0], fem.Port(on="xmax")]
    plates = fem.Boundary(on=["ymin", "ymax"], type="pec")
    bend = model(brick((4, 2, 10)), brick((6, 2, 4), start=(4, 0, 6)), boundaries=[walls, plates], ports=ports)
    assert_allclose(fem.sweep(bend, [1e3, 1e9], tolerance=1e-2).s[0], [[0, 1], [1, 0]], atol=1e-4)


def test_a_lossy_post_is_reciprocal_and_passive():
    post = brick((4, 6, 3), fem.Material(eps=(3, 5, 4), tan_delta=0.2, sigma=0.1), (3, 0, 8))
    s = fem.sweep(model(brick((A, B, 20)), post, ports=ends(modes=2)), [13.5e9, 14.2e9], tolerance=2e-2).s
    assert_allclose(s, s.swapaxes(1, 2), atol=1e-8)
    assert 0.5 < np.linalg.svd(s)[1].min() < 0.99
    assert np.linalg.svd(s)[1].max() < 1


def test_a_turned_and_scaled_guide_has_the_same_s():
    a, b, c = 1e3 * np.diag([A, B, 1]) @ Rotation.from_rotvec((0.4, 0.9, -0.3)).as_matrix().T
    floors, outline = np.cumsum([0, 6, 5, 9]), np.array([0 * a, a, a + b, b])
    solids = [
        fem.Prism(polygon=outline + z * c, direction=t * c, material=exact.medium(eps))
        for z, (t, eps, _) in zip(floors, SLAB, strict=False)
    ]
    sheets = [fem.Polygon(name=name, polygon=outline + z * c) for name, z in (("in", 0), ("out", 20))]
    device = model(*solids, sheets=sheets, ports=[fem.Port(on="in"), fem.Port(on="out")])
    solved(device, BAND / 1e3, exact.stack_s(BAND, CUTOFF, SLAB))


def test_power_lost_to_an_unasked_mode_is_reported():
    device = model(brick((A, 4, 20)), brick((8, 4, 5), exact.medium(4), (0, 0, 8)), ports=ENDS)
    sweep = fem.sweep(device, [15e9], tolerance=1e-2)
    assert (abs(sweep.s[0, :, 0]) ** 2).sum() < 0.99
    assert any("modes = 2" in warning for warning in sweep.run.warnings)
    assert not fem.sweep(device, [10e9], tolerance=1e-2).run.warnings


def test_the_driven_field_is_a_one_watt_travelling_wave():
    sweep = fem.sweep(model(brick((A, B, 20)), ports=ENDS), [9e9, 10e9], tolerance=1e-5)
    points, gamma = np.random.default_rng(0).random((30, 3)) * (A, B, 20), guide_gamma(10e9, CUTOFF).item()
    impedance = 1e3j * ETA0 * exact.wavenumber_of(10e9) / gamma
    peak = np.sqrt(4 * impedance / (A * B * 1e-6))
    for row, travelled, sign in (1, points[:, 2], -1), (2, 20 - points[:, 2], 1):
        wave, field = np.sin(CUTOFF * points[:, 0]) * np.exp(-1e-3 * gamma * travelled), sweep.field(10e9, row)
        assert_allclose(field.e_field(points) / peak, np.outer(wave, [0, 1, 0]), atol=2e-2)
        assert_allclose(field.h_field(points)[:, 0] * impedance / peak, sign * wave, atol=2e-2)
    with pytest.raises(fem.InputError, match="no field"):
        sweep.field(9.5e9, 1)
