"""Echoes against Mie's series, image theory and the optical theorem. Lengths are in millimetres."""

from functools import cache

import numpy as np
import pytest
from open.open_models import OPEN, QUARTER, amplitudes, echo_error, frequency_of, mie, quarter_sphere

import fem
from fem.constants import ETA0

THETA, AREA = np.arange(0, 181, 15), 1e-4
ALONG_Z = {"direction": (0, 0, 1), "polarization": (1, 0, 0)}
LOSSY = (1.5, 4 * (1 - 0.3j), 2)


@cache
def sphere_echo(size, eps=None, mu=1, half_width=14):
    material = fem.Material(eps=eps.real, tan_delta=-eps.imag / eps.real, mu=mu) if eps else "pec"
    model = quarter_sphere(material, half_width=half_width)
    return fem.scattering(model, frequency_of(size, 10), **ALONG_Z, theta=THETA, phi=30, tolerance=1e-2)


@pytest.mark.parametrize("sphere", [(0.1,), (1.5,), LOSSY])
def test_a_sphere_scatters_as_mie_says_within_its_bar(sphere):
    result, (rcs, scattered, extinction) = sphere_echo(*sphere), mie(sphere[0], THETA, *sphere[1:], phi=30)
    assert echo_error(result.rcs, AREA * rcs) <= result.error <= 1e-2
    assert result.monostatic == pytest.approx(result.rcs[-1])
    assert result.scattering_cross_section == pytest.approx(AREA * scattered, rel=2 * result.error)
    assert result.extinction_cross_section == pytest.approx(AREA * extinction, rel=2 * result.error)


@pytest.mark.parametrize("sphere", [(1.5,), LOSSY])
def test_the_forward_echo_accounts_for_the_power_scattered_and_absorbed(sphere):
    """The optical theorem."""
    result, wavenumber = sphere_echo(*sphere), sphere[0] / 0.01
    forward = result.e_theta[0] * np.cos(np.pi / 6) - result.e_phi[0] * np.sin(np.pi / 6)
    assert -4 * np.pi / wavenumber * forward.imag == pytest.approx(result.extinction_cross_section, rel=1e-2)


def test_doubling_the_air_gap_moves_the_echo_by_less_than_the_tolerance():
    assert echo_error(sphere_echo(1.5).rcs, sphere_echo(1.5, half_width=18).rcs) < 1e-2


def test_a_wave_from_any_direction_finds_the_same_sphere_in_a_ball_of_air():
    ball = fem.Sphere(center=(1, 0, 0), radius=10, material="copper")
    model = fem.Model(units="mm", solids=[fem.Sphere(center=(0, 0, 0), radius=16), ball], boundaries=OPEN)
    wave = {"direction": (0, 3, 4), "polarization": (1, 0, 0), "theta": THETA, "phi": 90, "tolerance": 2e-2}
    result = fem.scattering(model, frequency_of(1, 10), **wave)
    assert echo_error(result.rcs, AREA * mie(1, THETA - np.degrees(np.arctan2(3, 4)), phi=90)[0]) <= result.error


def test_a_hemisphere_on_the_ground_is_a_sphere_under_the_wave_and_its_image():
    """The optical theorem then holds for the reflected wave."""
    air, ball = fem.Box(box=[(0, -14, 0), (14, 14, 14)]), fem.Sphere(center=(0, 0, 0), radius=10, material="pec")
    model = fem.Model(units="mm", solids=[air, ball], boundaries=[OPEN, fem.Boundary(on=["xmin", "zmin"], type="pec")])
    sine, theta = np.sin(np.pi / 6), np.arange(-90, 121, 15)
    wave = {"direction": (0, sine, -np.cos(np.pi / 6)), "polarization": (1, 0, 0), "theta": theta, "phi": 90}
    result = fem.scattering(model, frequency_of(1.5, 10), **wave, tolerance=1e-2)
    direct, image = (amplitudes(1.5, theta - towards)[0] for towards in (150, 30))
    exact = 4 * np.pi * AREA * abs(direct - image) ** 2 / 1.5**2 * (theta <= 90)
    assert echo_error(result.rcs, exact) <= result.error
    specular = -result.e_phi[theta == 30][0]  # along x, while the reflected wave's E is along −x
    assert 4 * np.pi / 150 * specular.imag == pytest.approx(result.extinction_cross_section, rel=2e-2)


def test_the_field_is_the_incident_wave_where_nothing_scatters():
    result = fem.scattering(quarter_sphere(fem.Material(eps=1.0001)), 3e9, **ALONG_Z, adapt=False, order=3)
    points = np.array([(1, 2, 3), (12, 11, -13), (13.9, 1, 5)])
    wave = np.exp(-2j * np.pi * 3e9 / 299_792_458e3 * points[:, 2:])
    assert result.field.e_field(points) == pytest.approx(wave * [1, 0, 0], abs=3e-2)
    assert ETA0 * result.field.h_field(points) == pytest.approx(wave * [0, 1, 0], abs=3e-2)
    assert result.error is None


AIR, BALL = fem.Box(box=[(0, 0, 0), (14, 14, 14)]), fem.Sphere(center=(7, 7, 7), radius=3, material="pec")
GROUND = [OPEN, fem.Boundary(on="zmin", type="pec")]
SLAB = fem.Box(box=[(0, 0, 0), (14, 14, 2)], material=fem.Material(eps=3))
ROD = fem.Box(box=[(5, 5, 5), (14, 8, 8)], material="pec")


@pytest.mark.parametrize(
    ("solids", "boundaries", "wave", "words"),
    [
        ([BALL], [], {}, "closed"),
        ([], [OPEN], {}, "nothing that scatters"),
        ([SLAB], GROUND, {}, "substrate"),
        ([ROD], [OPEN], {}, "reach"),
        ([BALL], [fem.Boundary(on=["zmin", "zmax"], type="pml")], {}, "right angles"),
        ([BALL], GROUND, {}, "from behind the ground"),
        ([BALL], GROUND, {"direction": (0, 0, -1), "theta": 180}, "all point behind"),
        ([BALL], QUARTER, {"polarization": (0, 1, 0)}, "lacks the symmetry"),
    ],
)
def test_a_model_without_an_echo_is_refused(solids, boundaries, wave, words):
    with pytest.raises(fem.InputError, match=words):
        fem.scattering(fem.Model(units="mm", solids=[AIR, *solids], boundaries=boundaries), 3e9, **ALONG_Z | wave)
