"""Ports, walls and selections, on generated meshes and on mesh files. Areas are those of the rectangles named."""

from dataclasses import replace

import numpy as np
import pytest
from meshing.mesh_checks import MM, area, assert_sound, cell_volumes, corners_of, meshed, wall_area

from fem.meshing.building import build_domain
from fem.model import Boundary, Box, Cylinder, Material, Model, Polygon, Port, Rectangle
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import edge_lengths
from mesh_tools.core.marking import rescale
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.core.topology import find_rows
from mesh_tools.formats.writing import write_mesh

SOLIDS = Box((0, 0, 0), (4, 3, 5), name="Box"), Box((0, 0, 0), (4, 1, 5), name="substrate", material=Material(eps=4))
STRIP = Rectangle((1, 1, 0), (3, 1, 5), name="strip")
FEED = Rectangle((1, 0, 2), (3, 1, 2), name="feed")


def _lumped(on):
    return Port(on, type="lumped", direction=(0, 1, 0))


def test_each_selector_names_its_faces():
    expected = {"xmin": 15, "ZMAX": 12, "Strip": 10, "substrate.ymax": 10, "substrate.zmin": 4, "box.zmin": 12}
    domain = meshed(*SOLIDS, sheets=[STRIP], select=[("on", (word,)) for word in expected])
    assert [area(domain, tags) for tags in domain.selections] == pytest.approx(list(expected.values()))


def test_ports_win_over_boundaries_and_outer_takes_the_rest():
    boundaries = [Boundary("outer", "absorbing"), Boundary(["zmin", "xmin"], "pmc")]
    ground = Rectangle((0, 0, 0), (4, 0, 5))
    domain = meshed(*SOLIDS, sheets=[STRIP, FEED, ground], boundaries=boundaries, ports=[Port("zmin"), _lumped("feed")])
    assert_sound(domain)
    assert [area(domain, tags) for tags in domain.ports] == pytest.approx([12, 2])
    assert [wall_area(domain, kind) for kind in ("pmc", "pec", "absorbing")] == pytest.approx([15, 30, 15 + 20 + 12])


def test_a_named_sheet_takes_the_boundarys_role():
    domain = meshed(*SOLIDS, sheets=[STRIP], boundaries=[Boundary("strip", "impedance", impedance=50)])
    assert wall_area(domain, "impedance") == pytest.approx(10)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"ports": [Port("zmin"), Port("zmx")]}, r'ports\[2\]\.on = "zmx" names no face\. Did you mean "zmax"\?'),
        ({"ports": [Port("substrat.zmin")]}, r'Did you mean "substrate\.zmin"'),
        ({"ports": [Port("substrate")]}, "is a volume"),
        ({"ports": [Port("zmin"), Port("substrate.zmin")]}, r"shares a face with ports\[1\]"),
        ({"ports": [Port("feed")]}, "inside the model"),
        ({"ports": [Port(["zmin", "xmin"])]}, "not flat"),
        ({"boundaries": [Boundary("feed", "absorbing")]}, "needs an outer face"),
        ({"select": [("line.on", ("fed",))]}, r'line\.on = "fed" names no face\. Did you mean "feed"'),
    ],
)
def test_a_mistake_is_named(tables, message):
    with pytest.raises(InputError, match=message):
        meshed(*SOLIDS, sheets=[FEED], **tables)


def test_a_curved_side_is_no_face_of_the_bounding_box():
    with pytest.raises(InputError, match="no flat face"):
        meshed(Cylinder(base=(0, 0, 0), axis=(0, 0, 2), radius=1), ports=[Port("xmin")])


@pytest.mark.parametrize(
    ("sheet", "size"),
    [
        (Rectangle((1, 2, 1), (3, 2, 4), name="it"), 6),
        (Rectangle((1, 1, 0), (3, 1, 5), name="it"), 10),
        (Rectangle((0, 0, 2), (4, 3, 2), name="it"), 12),
        (Polygon(polygon=[(1, 2, 1), (3, 2, 1), (2, 2, 2.5)], name="it"), 1.5),
    ],
)
def test_a_magnetic_sheet_is_cut_open_up_to_its_rim(sheet, size):
    domain = meshed(*SOLIDS, sheets=[sheet], boundaries=[Boundary("it", "pmc")], select=[("on", ("it",))])
    assert_sound(domain)
    mesh = domain.mesh
    sides = mesh.triangles[np.isin(mesh.triangle_tags, domain.selections[0])]
    assert (mesh.topology.face_cells[find_rows(mesh.topology.faces, sides), 1] < 0).all()
    assert wall_area(domain, "pmc") == pytest.approx(2 * size)
    # The skin is a closed surface only if no edge inside the sheet is still shared by both sides.
    outer = mesh.topology.face_cells[:, 1] < 0
    assert set(np.bincount(mesh.topology.face_edges[outer].ravel())) <= {0, 2}
    assert cell_volumes(mesh).sum() == pytest.approx(60 * MM**3)


@pytest.fixture(scope="module")
def saved():
    """In millimetres."""
    return rescale(meshed(*SOLIDS, sheets=[STRIP]).mesh, 1 / MM)


def _from(source, band=None, fixed=False, select=(), **tables):
    model = Model(units="mm", mesh={"file": source}, **tables)
    return build_domain(model, band=band, tolerance=1e-3, fixed=fixed, select=select)


def test_a_written_mesh_serves_again_by_name_and_number(saved, tmp_path):
    write_mesh(saved, tmp_path / "line.msh")
    (strip,) = (group.number for group in saved.surfaces if group.name == "strip")
    walls = [Boundary(str(strip), "pec"), Boundary("OUTER", "pmc")]
    domain = _from(
        tmp_path / "line.msh", regions={"Substrate": Material(eps=4)}, boundaries=walls, ports=[Port("zmin")]
    )
    assert_sound(domain)
    filled = [tag for tag, medium in domain.media.items() if medium.permittivity[0, 0] == 4]
    assert cell_volumes(domain.mesh)[np.isin(domain.mesh.cell_tags, filled)].sum() == pytest.approx(20 * MM**3)
    assert [wall_area(domain, "pec"), wall_area(domain, "pmc")] == pytest.approx([10, 94 - 12])


def test_a_bare_mesh_gets_its_outer_faces_and_loses_unused_points(saved):
    bare = Mesh(np.vstack([[99, 99, 99], saved.points]), saved.cells + 1, np.zeros_like(saved.cell_tags))
    domain = _from(bare, ports=[Port("xmax")], boundaries=[Boundary("outer", "absorbing")])
    assert_sound(domain)
    assert [area(domain, domain.ports[0]), wall_area(domain, "absorbing")] == pytest.approx([15, 94 - 15])


def test_a_metal_region_is_cut_out(saved):
    domain = _from(saved, regions={"substrate": "copper"}, select=[("on", ("substrate",))])
    assert_sound(domain)
    assert cell_volumes(domain.mesh).sum() == pytest.approx(40 * MM**3)
    assert wall_area(domain, "conductor") == area(domain, domain.selections[0]) == pytest.approx(20)
    assert corners_of(domain, domain.selections[0])[..., 1] == pytest.approx(1)


def test_an_empty_group_warns_as_a_wall_and_is_refused_as_a_port(saved, caplog):
    mesh = replace(saved, surfaces=(*saved.surfaces, Group(77, "unused", ())))
    assert wall_area(_from(mesh, boundaries=[Boundary(["unused", "xmin"], "pmc")]), "pmc") == pytest.approx(15)
    assert "empty group" in caplog.text
    with pytest.raises(InputError, match="group is empty"):
        _from(mesh, ports=[Port("unused")])


def test_a_mistyped_region_is_named(saved):
    with pytest.raises(InputError, match='Did you mean "substrate"'):
        _from(saved, regions={"subtrate": "air"})


def test_a_mesh_file_is_split_to_the_wavelength_unless_it_is_fixed(saved):
    assert len(_from(saved, band=(3e11, 3e11), fixed=True).mesh.cells) == len(saved.cells)
    mesh = _from(saved, band=(3e11, 3e11)).mesh
    assert edge_lengths(mesh.points[mesh.cells]).max() < 1.0 * MM


def test_a_folded_mesh_is_refused():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.2, 0.2, 0.3]])
    with pytest.raises(InputError, match="inverted"):
        _from(Mesh(points, np.array([[0, 1, 2, 3], [0, 2, 1, 4]]), np.ones(2, dtype=int)))


def test_unfused_faces_warn_unless_a_boundary_names_them(caplog):
    slit = rescale(meshed(*SOLIDS, sheets=[STRIP], boundaries=[Boundary("strip", "pmc")]).mesh, 1 / MM)
    _from(slit, boundaries=[Boundary("strip", "pec")])
    assert not caplog.text
    _from(slit)
    assert "unfused" in caplog.text
