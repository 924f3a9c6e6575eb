"""The exponents of edges, against Meixner's wedge conditions."""

import exact
import numpy as np
import pytest
from domains import voxels

from fem.adaptivity.singularities import find_singularities
from fem.meshing.building import build_domain

RESOLUTION = 0.01


def assert_exponent(domain, on_edge, expected):
    exponents = find_singularities(domain).exponents
    assert on_edge.any()
    assert exponents == pytest.approx(np.where(on_edge, expected, 1), abs=RESOLUTION)


def around_an_edge(quadrants, expected, **keys):
    domain = voxels(np.array(quadrants)[:, :, None], **keys)
    assert_exponent(domain, (domain.mesh.points[:, :2] == 1).all(axis=1), expected)


@pytest.mark.parametrize("kind", ["pec", "pmc", "conductor"])
def test_a_reentrant_right_angle_has_two_thirds(kind):
    around_an_edge([[1, 1], [1, 0]], 2 / 3, wall=lambda _: kind)


def test_metal_that_ends_on_a_magnetic_wall_is_half_a_strip():
    around_an_edge([[1], [1]], 1 / 2, wall=lambda centre: "pmc" if centre[1] == 1 and centre[0] < 1 else "pec")


@pytest.mark.parametrize("contrast", [4, 10, 100])
@pytest.mark.parametrize("magnetic", [False, True])
def test_a_dielectric_or_magnetic_wedge_meets_meixners_condition(contrast, magnetic):
    """For a right angle, cos(λπ/2) = (ε − 1) / 2(ε + 1)."""
    expected = 2 / np.pi * np.arccos((contrast - 1) / (contrast + 1) / 2)
    around_an_edge([[1, 1], [1, 2]], expected, media={1: (1, 1), 2: (1, contrast) if magnetic else (contrast, 1)})


def test_a_metal_corner_on_a_substrate_meets_meixners_condition():
    """A quarter of air and a half of dielectric: cot(λπ/2) + ε cot(λπ) = 0."""
    expected = 2 / np.pi * np.arctan(np.sqrt(1 + 2 / 9.8))
    around_an_edge([[2, 1], [2, 0]], expected, media={1: (1, 1), 2: (9.8, 1)})


def test_a_flat_interface_is_not_singular():
    around_an_edge([[1, 1], [2, 2]], 1, media={1: (1, 1), 2: (10, 3)})


@pytest.mark.parametrize("angle", [225, 300, 360])
def test_a_sector_has_pi_over_its_angle_and_its_curved_wall_is_smooth(angle):
    domain = build_domain(exact.sector(10, 8, angle), band=(1e10, 1e10), tolerance=1e-3)
    assert_exponent(domain, np.hypot(*domain.mesh.points[:, :2].T) < 1e-9, 180 / angle)
