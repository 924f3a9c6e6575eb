"""Antennas against the classical patterns, image theory and the balance of power. Lengths are in millimetres."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open.open_models import OPEN, strip_antenna

import fem
from fem.constants import ETA0
from fem.radiation.exterior import ExteriorPart, Mirror, PlaneWaves

SIDES = fem.Boundary(on=["xmin", "ymin"], type="pmc")
GROUND = fem.Boundary(on="zmin", type="pec")


def monopole(height=23.5, air=40, solids=(), opening=OPEN):
    """A quarter of it."""
    spans, box = {"feed": (0, 0.5), "arm": (0.5, height)}, fem.Box(box=[(0, 0, 0), (air,) * 3])
    return strip_antenna(box, [opening, SIDES, GROUND], spans, width=(0, 0.5), solids=solids, impedance=146)


@cache
def quarter_wave(**options):
    return fem.farfield(monopole(), 3e9, **{"tolerance": 2e-2} | options)


def test_a_quarter_wave_monopole_has_the_pattern_of_a_sinusoidal_current():
    result = quarter_wave()
    theta = np.radians(result.theta[1:46])
    pattern = abs(result.e_theta[1:46]) / abs(result.e_theta).max()
    assert result.directivity == pytest.approx(5.15, abs=0.05)
    assert abs(pattern - (np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta))[:, None]).max() < 0.01
    assert not result.e_theta[46:].any()
    assert abs(result.e_phi).max() < 0.01 * abs(result.e_theta).max()
    assert result.directivity_pattern.max() == pytest.approx(result.directivity, abs=1e-3)


def test_a_symmetry_wall_in_place_of_the_ground_gives_the_dipole():
    result = quarter_wave(symmetry="zmin")
    assert result.directivity == pytest.approx(2.15, abs=0.05)
    assert result.e_theta[::-1] == pytest.approx(result.e_theta, abs=1e-6)
    weights = np.sin(np.radians(result.theta))[:, None] * np.radians(2) ** 2
    power = (weights * (abs(result.e_theta) ** 2 + abs(result.e_phi) ** 2)).sum() / (2 * ETA0)
    assert power == pytest.approx(result.radiated_power, rel=1e-3)


def test_a_short_monopole_has_a_directivity_of_three():
    result = fem.farfield(monopole(2, 15), 3e9, tolerance=1e-2)
    assert 10 ** (result.directivity / 10) == pytest.approx(3, rel=result.error + 2e-3)


def test_accepted_power_equals_radiated_plus_dissipated_power():
    """The accepted power is summed from the far field and the heat; S, at the port, is independent of both."""
    block = fem.Box(box=[(0, 3, 0), (10, 13, 20)], material=fem.Material(eps=2, tan_delta=0.3, sigma=0.02))
    model, fixed = monopole(solids=[block]), {"adapt": False, "order": 3}
    result, s = fem.farfield(model, 3e9, **fixed), fem.sweep(model, [3e9], **fixed).s[0, 0, 0]
    assert 0.1 < result.efficiency < 0.9
    assert result.accepted_power == pytest.approx(1 - abs(s) ** 2, rel=2e-3)


def test_doubling_the_air_gap_moves_the_gain_by_less_than_the_tolerance():
    near, far = quarter_wave(), fem.farfield(monopole(air=57), 3e9, tolerance=2e-2)
    assert 10 ** ((near.realised_gain - far.realised_gain) / 10) == pytest.approx(1, abs=2e-2)


def test_an_absorbing_wall_serves_as_the_open_boundary():
    model = monopole(air=70, opening=fem.Boundary(on="outer", type="absorbing"))
    assert fem.farfield(model, 3e9, tolerance=3e-2).directivity == pytest.approx(5.15, abs=0.4)


def test_a_wave_port_feeds_an_aperture_in_a_ground_plane():
    """A quarter of an open WR-90 guide. The expected directivity is an approximation: that of its TE₁₀ field alone."""
    solids = [fem.Box(box=[(0, 0, 0), (20, 14, 8)]), fem.Box(name="guide", box=[(0, 0, -15), (11.43, 5.08, 0)])]
    walls = [fem.Boundary(on=["xmax", "ymax", "zmax"], type="pml"), fem.Boundary(on="xmin", type="pmc")]
    model = fem.Model(units="mm", solids=solids, boundaries=walls, ports=[fem.Port(on="zmin")])
    result = fem.farfield(model, 9e9, symmetry="ymin", tolerance=2e-2)
    theta, phi = np.radians(np.mgrid[0.25:90:0.5, 0.25:90:0.5])
    u, v = np.sin(theta) * np.array([22.86 * np.cos(phi), 10.16 * np.sin(phi)]) * 9 / 299.79
    spectrum = np.cos(np.pi * u) / (1 - 4 * u**2) * np.sinc(v)
    intensity = spectrum**2 * (np.sin(phi) ** 2 + (np.cos(theta) * np.cos(phi)) ** 2)
    exact = np.pi / (intensity * np.sin(theta)).sum() / np.radians(0.5) ** 2
    assert result.directivity == pytest.approx(10 * np.log10(exact), abs=0.3)
    assert result.accepted_power == pytest.approx(
        1 - abs(fem.sweep(model, [9e9], tolerance=2e-2).s[0, 0, 0]) ** 2, abs=0.02
    )
    with pytest.raises(fem.InputError, match="cutoff"):
        fem.farfield(model, 5e9, adapt=False)


def test_a_slot_in_an_endless_sheet_radiates_to_both_sides_like_a_dipole():
    """Babinet's principle. This is half of a slot along y, half a wave long."""
    outline = [(-20, 0), (-1, 0), (-1, 25), (1, 25), (1, 0), (20, 0), (20, 40), (-20, 40)]
    sheets = [
        fem.Polygon(polygon=[(x, y, 0) for x, y in outline]),
        fem.Rectangle(name="feed", rectangle=[(-1, 0, 0), (1, 1, 0)]),
    ]
    model = fem.Model(
        units="mm",
        solids=[fem.Box(box=[(-20, 0, -15), (20, 40, 15)])],
        sheets=sheets,
        boundaries=[OPEN, fem.Boundary(on="ymin", type="pmc")],
        ports=[fem.Port(on="feed", type="lumped", direction=(1, 0, 0), impedance=800)],
    )
    result = fem.farfield(model, 3e9, adapt=False)
    assert result.directivity == pytest.approx(2.15, abs=0.15)
    assert result.directivity_pattern[[0, -1], 0] == pytest.approx(2.15, abs=0.15)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.lists(st.booleans(), min_size=1, max_size=3))
def test_a_wave_and_its_reflections_meet_every_mirrors_condition(seed, metal):
    random = np.random.default_rng(seed)
    normals, offsets = np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(size=3)
    sector = ExteriorPart(np.zeros(0, int), tuple(map(Mirror, normals, offsets, metal)))
    direction, along, _ = np.linalg.qr(random.normal(size=(3, 3)))[0]
    waves = sector.with_reflections(PlaneWaves(direction[None], along[None, :, None] + 0j), 2.0)
    for mirror in sector.mirrors:
        point = np.cross(mirror.normal, random.normal(size=3)) + mirror.offset * mirror.normal
        vanishing = waves.fields(2.0, point[None])[0 if mirror.is_metal else 1][0, :, 0]
        assert np.cross(mirror.normal, vanishing) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "asked", "words"),
    [
        (monopole(opening=fem.Boundary(on="outer", type="pec")), {}, "closed"),
        (monopole(), {"port": 2}, "farfield.port = 2"),
        (monopole(), {"symmetry": "xmax"}, "farfield.symmetry"),
        (monopole(40), {}, "reach"),
        (monopole(solids=[fem.Box(box=[(0, 0, 0), (40, 40, 8)], material=fem.Material(eps=3))]), {}, "substrate"),
    ],
)
def test_an_antenna_without_a_far_field_is_refused(model, asked, words):
    with pytest.raises(fem.InputError, match=words):
        fem.farfield(model, 3e9, **asked)
