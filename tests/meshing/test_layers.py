"""Absorbing layers: their shape, what they continue, and the decay that their complex depth gives."""

import numpy as np
import pytest
from meshing.mesh_checks import MM, area, assert_sound, cell_volumes, corners_of, meshed, wall_area

from fem.constants import C0
from fem.meshing.building import build_domain
from fem.meshing.symmetry import find_sector
from fem.model import Boundary, Box, Cylinder, Material, Model, Port, Rectangle, Sphere
from mesh_tools.core.errors import InputError

BOX = Box((0, 0, 0), (4, 3, 5))
BAND = (5e9, 10e9)


def _uniform(on, alpha=1.5, beta=2):
    return Boundary(on, "pml", thickness=2, alpha=alpha, beta=beta)


def _layer_volume(domain):
    return cell_volumes(domain.mesh)[np.isin(domain.mesh.cell_tags, domain.pml_tags)].sum() / MM**3


@pytest.mark.parametrize(
    ("on", "sides"), [("zmax", (4, 3, 7)), (["xmin", "ymax"], (6, 5, 5)), ("outer", (8, 7, 9))], ids=str
)
def test_faces_edges_and_corners_fill_a_larger_box(on, sides):
    domain = meshed(BOX, boundaries=[_uniform(on)], band=(1e9, 4e10))
    assert_sound(domain)
    a, b, c = sides
    assert _layer_volume(domain) == pytest.approx(a * b * c - 60)
    assert wall_area(domain, "pec") == pytest.approx(2 * (a * b + b * c + c * a))


def test_automatic_layers_around_a_radiator_are_chamfered():
    """The box gains a slab on each face, a wedge on each edge and a tetrahedron at each corner."""
    domain = meshed(BOX, boundaries=[Boundary("outer", "pml")], band=BAND)
    assert_sound(domain)
    layer = domain.stretch.pmls[0]
    d = layer.depths[-1] / MM
    assert _layer_volume(domain) == pytest.approx(94 * d + 48 * d**2 / 2 + 8 * d**3 / 6)
    # The whole back lies at one complex depth, as the sum over the axes measures it.
    back = MM * corners_of(domain, domain.pml_back).reshape(-1, 3)
    back = np.vstack([back, (back[::3] + back[1::3]) / 2])
    beyond = back + domain.stretch(back) - back.clip(0, MM * np.array([4, 3, 5]))
    assert (beyond * np.sign(beyond.real)).sum(axis=1) == pytest.approx(layer.complex_depths[-1])


def test_a_uniform_layer_has_the_stated_stretch_whatever_its_strength():
    domain = meshed(BOX, boundaries=[_uniform(["xmin", "zmax"])], band=BAND)
    points = MM * np.array([[1, 1, 1], [0, 1, 5], [-0.5, 1, 1], [-2, 1, 6]])
    expected = MM * (0.5 - 2j) * np.array([[0, 0, 0], [0, 0, 0], [-0.5, 0, 0], [-2, 0, 1]])
    assert domain.stretch(points) == pytest.approx(expected)
    assert domain.stretch.scaled(2)(points) == pytest.approx(expected)
    assert domain.pml_reflection == 0
    assert [area(domain, domain.pml_front), area(domain, domain.pml_back)] == pytest.approx([27, 21 + 18])


def test_substrates_strips_and_walls_continue_and_a_port_continues_as_metal():
    domain = meshed(
        BOX,
        Box((0, 0, 0), (4, 1, 5), material=Material(eps=4)),
        sheets=[Rectangle((1, 1, 0), (3, 1, 5), material="copper")],
        boundaries=[_uniform("zmax"), Boundary("xmin", "pmc")],
        ports=[Port("xmax")],
        band=BAND,
    )
    assert_sound(domain)
    filled = [tag for tag, medium in domain.media.items() if medium.permittivity[0, 0] == 4]
    assert cell_volumes(domain.mesh)[np.isin(domain.mesh.cell_tags, filled)].sum() == pytest.approx(4 * 7 * MM**3)
    assert area(domain, domain.ports[0]) == pytest.approx(15)
    areas = [wall_area(domain, kind) for kind in ("conductor", "pmc", "pec")]
    assert areas == pytest.approx([2 * 2 * 7, 3 * 7, 2 * 28 + 2 * 12 + 3 * 2])


SUBSTRATE, STRIP = Box((0, 0, 0), (4, 1, 5), material=Material(eps=4)), Rectangle((1, 1, 0), (3, 1, 5))
AROUND = ["xmin", "xmax", "ymax"]


@pytest.mark.parametrize(("sheets", "absorbing"), [([STRIP], 2 * (8 * 5 - 12)), ([], 0)], ids=["line", "apertures"])
def test_only_the_ports_of_an_open_line_continue_as_absorbing_walls(sheets, absorbing):
    ports = [Port("zmin"), Port("zmax")]
    domain = meshed(BOX, SUBSTRATE, sheets=sheets, boundaries=[_uniform(AROUND)], ports=ports, band=BAND)
    tags = [tag for tag, wall in domain.walls.items() if wall.kind == "absorbing"]
    assert (area(domain, tags) if tags else 0) == pytest.approx(absorbing)


@pytest.mark.parametrize(
    ("solids", "sheets", "on", "deep"),
    [
        ([], [], "outer", 0),
        ([SUBSTRATE], [Rectangle((1, 1, 1), (3, 1, 4))], [*AROUND, "zmin", "zmax"], 0),
        ([SUBSTRATE], [STRIP], [*AROUND, "zmin", "zmax"], 2),
        ([], [STRIP], "outer", 6),
        ([], [], ["xmin", "xmax", "zmin", "zmax"], 4),
        ([Box((0, 0, 0), (4, 1, 5), material=Material(sigma=1))], [], "outer", 6),
    ],
    ids=["free space", "patch", "line over ground", "lone wire", "two plates", "earth"],
)
def test_only_layers_that_carry_a_current_are_deep_enough_for_the_longest_wave(solids, sheets, on, deep):
    domain = meshed(BOX, *solids, sheets=sheets, boundaries=[Boundary(on, "pml")], band=(1e7, 1e10))
    assert sum(layer.complex_depths[-1].real > C0 / 1e7 / 4 for layer in domain.stretch.pmls) == deep


def test_a_plate_and_its_mirror_image_carry_a_current_into_a_layer():
    walls = [Boundary(["xmin", "xmax"], "pmc"), Boundary("zmax", "pml")]
    model = Model(units="mm", solids=[BOX], boundaries=walls)
    domain = build_domain(model, band=(1e7, 1e10), tolerance=1e-3, sector=find_sector(model))
    assert len(domain.planes) == 2 and domain.stretch.pmls[0].complex_depths[-1].real > C0 / 1e7 / 4


def test_a_line_into_a_layer_is_refused_near_dc():
    with pytest.raises(InputError, match=r"boundaries\[1\].*below 1e\+05 Hz.*port"):
        meshed(BOX, sheets=[STRIP], boundaries=[Boundary("zmax", "pml")], band=(1, 1e9))


def test_a_ground_plane_over_a_cavity_runs_into_the_layer():
    walls = [_uniform(["xmin", "xmax", "ymin", "ymax", "zmax"])]
    domain = meshed(BOX, Box((1, 1, -1), (3, 2, 0)), boundaries=walls, band=BAND)
    assert_sound(domain)
    assert _layer_volume(domain) == pytest.approx(8 * 7 * 7 - 60)


def test_a_coaxial_layer_stays_round():
    rods = [Cylinder(base=(0, 0, 0), axis=(0, 0, 2), radius=r, material=m) for r, m in ((2, "air"), (1, "pec"))]
    domain = meshed(*rods, boundaries=[_uniform("zmax")], band=BAND)
    assert_sound(domain)
    assert _layer_volume(domain) == pytest.approx(2 * 3 * np.pi, rel=1e-4)


def test_a_sphere_gets_a_shell_with_a_radial_stretch():
    domain = meshed(Sphere(center=(1, 0, 0), radius=5), boundaries=[_uniform("outer")], band=BAND)
    assert_sound(domain)
    assert _layer_volume(domain) == pytest.approx(4 / 3 * np.pi * (7**3 - 5**3), rel=1e-3)
    assert domain.stretch(MM * np.array([[1, 6, 0]]))[0] == pytest.approx(MM * np.array([0, 0.5 - 2j, 0]))
    assert not domain.stretch(MM * corners_of(domain, domain.pml_front)[:, 0]).any()


@pytest.mark.parametrize("band", [(7e9, 13e9), (6.65e9, 7e9), (5e9, 6e9)])
def test_the_automatic_layer_absorbs_a_guides_mode_even_near_cutoff(band):
    """TE10 in WR-90 returns as exp(−2 γ D) from metal at the complex depth D."""
    domain = meshed(Box((0, 0, 0), (22.86, 10.16, 15)), boundaries=[Boundary("zmax", "pml")], band=band)
    back = MM * corners_of(domain, domain.pml_back)[0, :1]
    gamma = np.sqrt((np.pi / 0.02286) ** 2 - (2 * np.pi * np.array(band) / C0) ** 2 + 0j)

    def reflection(stretch):
        return abs(np.exp(-2 * gamma * ((back + stretch(back))[0, 2] - 15 * MM))).max()

    assert reflection(domain.stretch) <= 1.001 * domain.pml_reflection <= 1.002e-4
    assert reflection(domain.stretch.scaled(2)) == pytest.approx(reflection(domain.stretch) ** 2)


@pytest.mark.parametrize(
    ("solids", "tables", "message"),
    [
        ([Cylinder(base=(0, 0, 0), axis=(0, 0, 2), radius=1)], {"boundaries": [_uniform("outer")]}, "cannot take"),
        ([BOX, Box((0, 0, 0), (4, 1, 5), name="a")], {"boundaries": [_uniform("a.zmax")]}, "only a part"),
        ([BOX, Box((0, 0, 0), (4, 1, 5), name="a")], {"boundaries": [_uniform("a.ymax")]}, "inside the model"),
        ([BOX], {"boundaries": [_uniform("zmax")], "ports": [Port("zmax")]}, r"ports\[1\].*layer"),
    ],
)
def test_a_face_that_cannot_take_a_layer_is_refused(solids, tables, message):
    with pytest.raises(InputError, match=message):
        meshed(*solids, band=BAND, **tables)
