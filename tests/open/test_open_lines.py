"""Wave ports on lines whose sides are absorbing layers. Lengths are in millimetres."""

import numpy as np
import pytest
from meshing.mesh_checks import area, assert_sound

import fem
from fem.constants import C0, ETA0
from fem.meshing import sizing
from fem.meshing.building import build_domain
from fem.meshing.symmetry import find_sector
from mesh_tools.core.errors import InputError

AROUND, ENDS = ["xmin", "xmax", "ymax"], ("zmin", "zmax")
LENGTH, BAND = 6, (1e9, 6e9)
FROM_DC = np.r_[0, 1e3, 1e6, np.linspace(*BAND, 6)]


def _line(strips=((-1.5, 1.5),), sides=AROUND, ends=ENDS, modes=1, material="pec", **tables):
    """Flat strips in air, 1.6 above the lowest face."""
    return fem.Model(
        units="mm",
        solids=[fem.Box((-6, 0, 0), (6, 6, LENGTH))],
        sheets=[fem.Rectangle((left, 1.6, 0), (right, 1.6, LENGTH), material=material) for left, right in strips],
        boundaries=[fem.Boundary(sides, "pml")],
        ports=[fem.Port(end, modes=modes) for end in ends],
        **tables,
    )


def _delay(frequencies, length=LENGTH):
    return np.exp(-2j * np.pi * frequencies / C0 * length * 1e-3)


def _assert_matched(sweep):
    """In air, any line's wave is TEM and travels at the speed of light."""
    exact = _delay(sweep.frequency)[:, None, None] * [[0, 1], [1, 0]]
    assert sweep.converged and not sweep.run.warnings
    assert (abs(sweep.s - exact).max(axis=(1, 2)) <= sweep.error).all()


@pytest.mark.parametrize(("mirrors", "tolerance"), [(True, 1e-2), (False, 0.2)])
def test_a_straight_microstrip_only_delays_from_dc_up(mirrors, tolerance):
    """Its impedance is Hammerstad and Jensen's for a strip in air."""
    sweep = fem.sweep(_line(mesh=fem.MeshSettings(mirrors=mirrors)), FROM_DC, tolerance=tolerance)
    _assert_matched(sweep)
    u = 3 / 1.6
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / u) ** 0.7528))
    impedance = ETA0 / (2 * np.pi) * np.log(shape / u + np.hypot(1, 2 / u))
    assert sweep.reference_impedance == pytest.approx(impedance, rel=tolerance / 2)
    assert bool(sweep.run.mirrors) == mirrors


def test_a_line_that_ends_on_an_endless_wall_returns_everything():
    """With its image in the wall the line is straight, so nothing is radiated."""
    sweep = fem.sweep(_line(ends=["zmin"]), FROM_DC, tolerance=3e-2)
    assert sweep.converged and (abs(sweep.s[:, 0, 0] + _delay(FROM_DC, 2 * LENGTH)) <= sweep.error).all()


def test_two_wires_without_a_ground_have_one_mode():
    """Wires of diameter d, a distance D apart, have the impedance (η₀ / π) arcosh(D / d)."""
    rods = [fem.Cylinder(base=(x, 0, 0), axis=(0, 0, LENGTH), radius=1, material="pec") for x in (-2, 2)]
    model = fem.Model(
        units="mm",
        solids=[fem.Box((-6, -4, 0), (6, 4, LENGTH)), *rods],
        boundaries=[fem.Boundary([*AROUND, "ymin"], "pml")],
        ports=[fem.Port(end) for end in ENDS],
    )
    sweep = fem.sweep(model, [2e9, 6e9], tolerance=5e-2)
    assert sweep.reference_impedance == pytest.approx(ETA0 / np.pi * np.arccosh(2), rel=1e-2)
    _assert_matched(sweep)


def test_more_modes_than_signal_conductors_are_refused():
    with pytest.raises(InputError, match=r"ports\[\d\] is on an open line.*1 here, and 2"):
        fem.sweep(_line(modes=2), BAND, tolerance=0.1)


def test_a_ports_face_goes_on_through_the_layers_and_has_one_behind_it():
    domain = build_domain(_line(material="copper"), band=BAND, tolerance=1e-2, purpose=sizing.SWEEP)
    assert_sound(domain)
    across = np.ptp(domain.mesh.points[:, :2], axis=0).prod() * 1e6
    backs = [tag for tag, wall in domain.walls.items() if wall.kind == "pmc"]
    assert [*(area(domain, tags) for tags in domain.ports), area(domain, backs) / 2] == pytest.approx([across] * 3)
    assert [domain.stretch.behind(port).front.position for port in (0, 1)] == pytest.approx([0, LENGTH * 1e-3])


def test_a_port_without_a_signal_conductor_says_that_metal_closes_it():
    domain = build_domain(_line(strips=[]), band=BAND, tolerance=1e-2, purpose=sizing.SWEEP)
    assert [warning.split(",")[0] for warning in domain.warnings] == [f"ports[{n}] touches a pml" for n in (1, 2)]
    assert domain.stretch.behind(0) is None


def test_outside_a_sweep_a_port_that_faces_its_mirror_image_continues_as_an_absorbing_wall():
    model = _line()
    domain = build_domain(model, band=BAND, tolerance=1e-2, sector=find_sector(model))
    walls = [tag for tag, wall in domain.walls.items() if wall.kind == "absorbing"]
    assert not domain.ports[0]
    assert area(domain, walls) == pytest.approx(np.ptp(domain.mesh.points[:, :2], axis=0).prod() * 1e6 - 6 * 6)
