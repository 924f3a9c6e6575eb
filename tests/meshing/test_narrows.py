"""Curved faces that touch or nearly touch. Lengths are in millimetres."""

import re

import numpy as np
import pytest

import fem
from fem.constants import C0, EPS0
from fem.meshing.building import build_domain
from mesh_tools.quality.jacobians import jacobian_ratios

AIR = fem.Box((0, 0, 0), (20, 2, 30))
ALMOST_AIR = fem.Material(eps=1 + 1e-9)
SLAB = fem.Box((0, 0, 0), (20, 2, 5))


def rod(x, z, radius=3):
    return fem.Cylinder((x, 0, z), (0, 2, 0), radius, material=ALMOST_AIR)


@pytest.mark.parametrize(
    "solids",
    [[rod(3.0001, 15)], [rod(10, 10), rod(13, 14, 2)], [SLAB, rod(10, 7.9999)], [rod(2.9999, 15)]],
    ids=["beside a wall", "touching", "barely overlapping", "barely through a wall"],
)
def test_rods_of_air_leave_a_boxs_resonance_within_its_bar(solids):
    modes = fem.eigenmodes(fem.Model(units="mm", solids=[AIR, *solids]), 1, tolerance=3e-3)
    assert abs(modes.frequency[0] / (C0 / 2 * np.hypot(1 / 0.02, 1 / 0.03)) - 1) <= modes.error[0] <= 3e-3
    assert ["cut off" in warning for warning in modes.run.warnings] == [True] * (solids[-1].base[0] < 3)


def test_a_rod_beside_a_sharp_edge_keeps_its_shape():
    solids = [AIR, fem.Box((0, 0, 0), (5, 2, 5), material="pec"), rod(6.8, 7.4001)]
    domain = build_domain(fem.Model(units="mm", solids=solids), band=(1e9, 1e9), tolerance=1e-2)
    assert jacobian_ratios(domain.mesh).min() > 0 and domain.geometry_error < 1e-3


def test_a_ball_that_nearly_touches_its_shell_has_the_capacitance_of_its_images():
    """Smythe's series for eccentric spheres of radii 1 and 2."""
    offset = 1 - 1e-4
    ball = fem.Sphere((0.6 * offset, 0.8 * offset, 0), 1, name="ball", material="pec")
    found = fem.capacitance(fem.Model(units="mm", solids=[fem.Sphere((0, 0, 0), 2), ball]), "ball", tolerance=3e-3)
    angle, n = np.arccosh((5 - offset**2) / 4), np.arange(1, 5000)
    exact = 8e-3 * np.pi * EPS0 * np.sinh(angle) * (1 / (2 * np.sinh(n * angle) - np.sinh((n - 1) * angle))).sum()
    assert abs(found.matrix[0, 0] / exact - 1) <= found.error <= 3e-3 and not found.run.warnings


def test_what_a_widened_gap_costs_is_in_the_warning():
    """An eccentric coaxial line of radii 1 and 2 has C = 2πε₀ l / arcosh((5 − offset²) / 4)."""
    offset = 1 - 1e-4
    wire = fem.Cylinder((0.6 * offset, 0.8 * offset, 0), (0, 0, 0.3), 1, name="wire", material="pec")
    solids, ends = [fem.Cylinder((0, 0, 0), (0, 0, 0.3), 2), wire], fem.Boundary(["zmin", "zmax"], "pmc")
    found = fem.capacitance(
        fem.Model(units="mm", solids=solids, boundaries=[ends]), "wire", tolerance=1e-2, adapt=False
    )
    lost = sum(float(re.search(r"about (\S+)%", warning)[1]) for warning in found.run.warnings) / 100
    exact = 0.6e-3 * np.pi * EPS0 / np.arccosh((5 - offset**2) / 4)
    assert abs(found.matrix[0, 0] / exact - 1) <= 1e-2 + 2 * lost
