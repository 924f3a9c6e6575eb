"""Sweeps of open models over many decades."""

import numpy as np
import pytest
import skrf
from open.open_models import OPEN

import fem
from fem.constants import C0, EPS0


def test_plates_that_end_in_a_layer_are_matched_in_every_decade():
    walls = [fem.Boundary(["xmin", "xmax"], "pmc"), fem.Boundary("zmax", "pml")]
    model = fem.Model(units="mm", solids=[fem.Box((0, 0, 0), (4, 2, 5))], boundaries=walls, ports=[fem.Port("zmin")])
    sweep = fem.sweep(model, np.geomspace(1e7, 1e10, 13), tolerance=3e-2)
    assert sweep.converged and (abs(sweep.s[:, 0, 0]) <= sweep.error).all()


def test_a_ball_over_ground_has_its_static_capacitance_from_one_hertz_up():
    """A lumped port carries a uniform current, so all the charge is on the ball."""
    radius, height, resistance = 5, 7.5, 1e7
    model = fem.Model(
        units="mm",
        solids=[fem.Box((-9, -9, 0), (9, 9, 16)), fem.Sphere(center=(0, 0, height), radius=radius, material="pec")],
        sheets=[fem.Rectangle((-0.3, 0, 0), (0.3, 0, height - radius + 0.1), name="feed")],
        boundaries=[OPEN, fem.Boundary("zmin", "pec")],
        ports=[fem.Port("feed", type="lumped", direction=(0, 0, 1), impedance=resistance)],
    )
    frequencies = np.r_[1, np.geomspace(1e3, 1e6, 7), 1e8, 3e9]
    sweep, angle, n = fem.sweep(model, frequencies, tolerance=3e-2), np.arccosh(height / radius), np.arange(1, 40)
    capacitance = 4 * np.pi * EPS0 * radius * 1e-3 * (np.sinh(angle) / np.sinh(n * angle)).sum()  # Kelvin's images
    admittance = 2j * np.pi * frequencies * capacitance * resistance
    assert sweep.converged and sweep.s[:-1, 0, 0] == pytest.approx(((1 - admittance) / (1 + admittance))[:-1], abs=1e-2)
    assert sweep.run.tetrahedra < 10_000


def test_an_open_microstrip_between_wave_ports_has_no_resonance_of_its_own():
    """Against Kirschning and Jansen's dispersion, as scikit-rf gives it. Metal ends would resonate near 7 GHz."""
    model = fem.Model(
        units="mm",
        solids=[fem.Box((0, 0, 0), (8, 8, 20)), fem.Box((0, 0, 0), (8, 1.6, 20), material=fem.Material(eps=4.4))],
        sheets=[fem.Rectangle((0, 1.6, 0), (1.5, 1.6, 20))],
        boundaries=[fem.Boundary("xmin", "pmc"), fem.Boundary(["xmax", "ymax"], "pml")],
        ports=[fem.Port("zmin"), fem.Port("zmax")],
    )
    band = skrf.Frequency(1e-6, 8, 80, "GHz")
    sweep = fem.sweep(model, band.f, tolerance=3e-2)
    line = skrf.media.MLine(band, w=3e-3, h=1.6e-3, t=None, ep_r=4.4, tand=0, diel="frequencyinvariant")
    exact = np.exp(-2j * np.pi * band.f / C0 * np.sqrt(line.ep_reff_f.real) * 0.02)
    assert sweep.converged and (abs(abs(sweep.s[:, :, 0]) - [0, 1]).max(axis=1) <= sweep.error).all()
    assert abs(sweep.s[:, 1, 0]).min() > 0.985
    assert sweep.s[:, 1, 0] == pytest.approx(exact, abs=0.03)
