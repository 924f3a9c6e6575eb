"""A model that is solved on one sector gives the whole model's answer. Lengths are in millimetres."""

from dataclasses import replace

import exact
import numpy as np
import pytest
from exact import ENDS, brick, guide_gamma, model
from hypothesis import given, settings
from hypothesis import strategies as st
from open.open_models import OPEN, frequency_of, sphere_resonance

import fem
from fem.constants import ETA0
from fem.meshing.symmetry import find_sector

A, B = 22.86, 10.16
BAND = np.linspace(8e9, 12e9, 5)
WHOLE = fem.MeshSettings(mirrors=False)


def axes(device):
    return "".join("xyz"[plane.axis] for plane in find_sector(device).planes)


@pytest.mark.parametrize(
    ("start", "material", "expected"),
    [
        ((4, 3, 8), fem.Material(eps=4), "xyz"),
        ((4.001, 3, 8), fem.Material(eps=4), "yz"),
        ((4, 0, 7), "pec", "x"),
        ((4, 3, 8), fem.Material(eps=[[4, 1, 0], [1, 4, 0], [0, 0, 4]]), "z"),
    ],
)
def test_only_true_mirror_planes_are_found(start, material, expected):
    assert axes(model(brick((12, 10, 20)), brick((4, 4, 4), material, start), ports=ENDS)) == expected


def test_unlike_ports_and_walls_break_the_symmetry():
    guide = model(brick((A, B, 20)), ports=[ENDS[0], fem.Port(on="zmax", offset=1)])
    assert axes(guide) == "xy"
    assert axes(replace(guide, boundaries=[fem.Boundary(on="xmin", type="pmc")])) == "y"
    assert axes(replace(guide, mesh=WHOLE)) == ""


def test_a_slab_in_the_middle_of_a_guide_has_its_closed_form():
    layers = [(7, 1, 1), (5, 4 - 0.2j, 1), (7, 1, 1)]
    guide = model(brick((A, B, 19)), brick((A, B, 5), exact.medium(4 - 0.2j), (0, 0, 7)), ports=ENDS)
    sweep = fem.sweep(guide, BAND)
    assert sweep.run.mirrors == ("x", "y", "z")
    assert (abs(sweep.s - exact.stack_s(BAND, np.pi / A, layers)).max(axis=(1, 2)) <= sweep.error).all()


@pytest.mark.parametrize("row", [1, 2])
def test_one_watt_has_the_whole_guides_field_in_every_sector(row):
    sweep = fem.sweep(model(brick((A, B, 20)), ports=ENDS), BAND, tolerance=1e-4)
    points = np.random.default_rng(0).random((40, 3)) * (A, B, 20)
    gamma = guide_gamma(BAND[2:3], np.pi / A).item()
    impedance = 1e3 * ETA0 * exact.wavenumber_of(BAND[2]) / gamma.imag
    along = 1e-3 * (points[:, 2] if row == 1 else 20 - points[:, 2])
    wave = np.sqrt(4e6 * impedance / (A * B)) * np.sin(np.pi * points[:, 0] / A) * np.exp(-gamma * along)
    field = sweep.field(BAND[2], row)
    assert abs(field.e_field(points) - np.outer(wave, (0, 1, 0))).max() < 0.02 * abs(wave).max()
    assert abs(impedance * field.h_field(points)[:, 0] - wave * (-1) ** row).max() < 0.02 * abs(wave).max()


@settings(max_examples=3, deadline=None, derandomize=True)
@given(signs=st.lists(st.sampled_from([1, -1]), min_size=4, max_size=4), order=st.permutations(range(4)))
def test_ports_may_be_numbered_and_turned_at_will(signs, order):
    """Four posts between two plates. Turning a port changes the sign of its row and column."""
    places = [(x, z) for x in (2, 7) for z in (3, 9)]
    sheets = [fem.Rectangle((x, 0, z), (x + 1, 1, z), name=f"post{n}") for n, (x, z) in enumerate(places)]
    ports = [fem.Port(on=f"post{n}", type="lumped", direction=(0, signs[n], 0)) for n in order]
    plates = model(brick((10, 1, 12)), sheets=sheets, ports=ports)
    parted, whole = (fem.sweep(each, [5e9, 15e9], tolerance=2e-2) for each in (plates, replace(plates, mesh=WHOLE)))
    assert {"x", "z"} <= set(parted.run.mirrors) and not whole.run.mirrors
    assert (abs(parted.s - whole.s).max(axis=(1, 2)) <= parted.error + whole.error).all()


def test_an_open_sphere_has_its_three_dipoles_and_their_q():
    solids = [fem.Box((-9, -9, -9), (9, 9, 9)), fem.Sphere((0, 0, 0), 5, material=fem.Material(eps=38))]
    modes = fem.eigenmodes(fem.Model(units="mm", solids=solids, boundaries=OPEN), 3, near=4.5e9, tolerance=2e-2)
    expected = frequency_of(sphere_resonance(38, 1, True, 0.5), 5)
    assert modes.run.mirrors == ("x", "y", "z")
    assert (abs(modes.frequency / expected.real - 1) <= modes.error).all()
    assert (abs(modes.q / exact.quality(expected) - 1) <= modes.q_error).all() and modes.q_error.max() <= 2e-2
    # Each is a magnetic dipole along another axis.
    moments = abs(np.array([mode.h_field((-0.1, 0.1, -0.1)) for mode in modes]))
    assert sorted(moments.argmax(axis=1)) == [0, 1, 2]
