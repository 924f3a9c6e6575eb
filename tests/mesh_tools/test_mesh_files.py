"""Mesh files, checked against Gmsh, meshio and scikit-fem."""

from dataclasses import replace

import mesh_samples as samples
import meshio
import numpy as np
import pytest
import skfem

from mesh_tools import Group, InputError, find_defects, from_skfem, read_mesh, to_skfem, write_mesh
from mesh_tools.formats.gmsh_reading import TETRAHEDRA
from mesh_tools.formats.node_orders import file_lattice
from mesh_tools.generation.gmsh_session import gmsh_session

EXTENSIONS = ["msh", "MSH", "vtu", "vtk", "mesh", "MESHB", "bdf", "inp", "vol", "vol.gz", "node", "ELE"]
NETGEN = """mesh3d\ndimension\n3\nsurfaceelementsuv\n1\n1 2 1 0 3 1 2 3 0 0 1 0 0 1\n# comment
volumeelements\n1\n1 4 1 2 3 4\npoints\n4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\nmaterials\n1\n1 café au lait
bcnames\n2\n1 default\n2 floor\nface_transparencies\n1\n1 1\nendmesh\n"""
ABAQUS = """*Node\n7, 0, 0, 0\n8, 1, 0, 0\n9, 0, 1, 0\n10, 0, 0, 1\n11, 0, 0, -2\n*Element, type=c3d4\n1, 7, 8, 9, 10
*Element, type=C3D4, elset=café\n2, 7, 9, 8, 11\n"""


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)])
def test_overlapping_groups_list_each_cell_once(version, binary, tmp_path):
    mesh, count = samples.gmsh_file(tmp_path / "a.msh", MshFileVersion=version, Binary=binary)
    sizes = samples.group_sizes(mesh)
    lid = sizes[2, 8, "top"]  # A prism of height 1 on a polygon, up to the twist of its wall.
    assert len(mesh.cells) == count
    assert sizes[2, 5, "both lids"] == pytest.approx(2 * lid)
    assert sizes[3, 5, "cavité"] == sizes[3, 6, ""] == pytest.approx(lid, rel=0.05)


@pytest.mark.parametrize(
    ("extension", "options"),
    [("vtk", {"Binary": 1}), ("mesh", {}), ("inp", {}), *(("bdf", {"BdfFieldFormat": width}) for width in range(3))],
)
def test_gmshs_second_order_exports_are_the_cylinder(extension, options, tmp_path):
    mesh, count = samples.gmsh_file(tmp_path / f"a.{extension}", 2, **options)
    assert len(mesh.cells) == count
    assert samples.curved_volume(mesh) == pytest.approx(np.pi, rel=1e-3)


def test_entities_outside_every_group_are_kept(tmp_path):
    mesh, _ = samples.gmsh_file(tmp_path / "a.msh", SaveAll=1)
    assert len(mesh.triangles) == len(samples.skin(mesh))


@pytest.mark.parametrize("order", range(1, 7))
def test_nodes_are_in_the_order_that_gmsh_states(order):
    with gmsh_session({}) as gmsh:
        expected = gmsh.model.mesh.getElementProperties(TETRAHEDRA[order - 1])[4].reshape(-1, 3)
    assert file_lattice(order, 4, "gmsh")[:, 1:] / order == pytest.approx(expected)


@pytest.mark.parametrize(
    ("order", "extension"), [(2, "vtk"), (2, "bdf"), (2, "inp"), (2, "vol"), (2, "node"), (4, "msh"), (4, "vtu")]
)
def test_a_curved_cylinder_keeps_its_volume(order, extension, tmp_path):
    mesh, _ = samples.gmsh_file(tmp_path / "a.msh", order, Optimize=1)
    assert 0 < len(mesh.curvature.cells) < len(mesh.cells)
    assert samples.curved_volume(mesh) == pytest.approx(np.pi, rel=1e-3)
    write_mesh(mesh, tmp_path / f"b.{extension}")
    again = read_mesh(tmp_path / f"b.{extension}")
    assert samples.curved_volume(again) == pytest.approx(samples.curved_volume(mesh), rel=1e-8)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_keeps_the_groups_sizes(extension, tmp_path, capsys):
    write_mesh(samples.block(), tmp_path / f"a.{extension}")
    sizes = samples.group_sizes(read_mesh(tmp_path / f"a.{extension}"))
    assert list(sizes.values()) == pytest.approx([1 / 4, 3 / 4, 1, 1 / 2, 1 / 4])
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("extension", ["msh", "vtu", "vtk"])
def test_empty_and_overlapping_groups_keep_names_and_numbers(extension, tmp_path):
    regions = Group(3, "<slab> & é", (4,)), Group(4, "all", (4, 9)), Group(5, "none", ())
    mesh = replace(samples.block(), regions=regions)
    write_mesh(mesh, tmp_path / f"a.{extension}")
    assert samples.group_sizes(read_mesh(tmp_path / f"a.{extension}")) == pytest.approx(samples.group_sizes(mesh))


@pytest.mark.parametrize("overlap", [False, True])
def test_gmsh_and_meshio_read_what_is_written(overlap, tmp_path):
    mesh = samples.block()
    write_mesh(replace(mesh, regions=mesh.regions + (Group(8, "all", (4, 9)),) * overlap), tmp_path / "a.msh")
    theirs = meshio.read(tmp_path / "a.msh", "gmsh")
    volumes = samples.signed_volumes(theirs.points[theirs.cells_dict["tetra"]])
    assert volumes[theirs.cell_data_dict["gmsh:physical"]["tetra"] == 3].sum() == pytest.approx(1 / 4)
    with gmsh_session({}) as gmsh:
        gmsh.merge(str(tmp_path / "a.msh"))
        names = [gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()]
        assert names == ["floor", "strip", "fin", "slab", "air"] + ["all"] * overlap
        assert len(gmsh.model.mesh.getElementsByType(4)[0]) == 384


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_formats_are_read_in_any_encoding(encoding, tmp_path):
    for name, text in ("a.VOL", NETGEN), ("a.inp", ABAQUS):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    samples.gmsh_file(tmp_path / "a.msh")
    write_mesh(samples.block(), tmp_path / "a.mesh")
    for path in tmp_path / "a.msh", tmp_path / "a.mesh":
        sizes = samples.group_sizes(read_mesh(path))
        path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
        assert samples.group_sizes(read_mesh(path)) == sizes
    expected = {(3, 1, "café au lait"): 1 / 6, (2, 1, "default"): 0, (2, 2, "floor"): 1 / 2}
    assert samples.group_sizes(read_mesh(tmp_path / "a.VOL")) == pytest.approx(expected)
    assert samples.group_sizes(read_mesh(tmp_path / "a.inp")) == pytest.approx({(3, 1, "café"): 1 / 3})


@pytest.mark.parametrize("extension", ["msh", "vtu", "vtk", "mesh", "meshb", "bdf", "vol", "vol.gz", "node", "ele"])
def test_a_file_cut_anywhere_is_refused_by_name(extension, tmp_path):
    path = tmp_path / f"half.{extension}"
    write_mesh(samples.block(), path)
    whole = path.read_bytes()
    for share in np.linspace(0, 0.97, 24):
        end = int(share * len(whole))
        for cut in end, whole.rfind(b"\n", 0, end) + 1:
            path.write_bytes(whole[:cut])
            with pytest.raises(InputError, match="half"):
                read_mesh(path)


@pytest.mark.parametrize("name", ["a.vtu", "a.msh", "a.vol"])
@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([("triangle", [[0, 1, 2]])], "no tetrahedra"),
        ([("tetra", [[0, 1, 2, 4]]), ("hexahedron", [list(range(8))])], "mixes its tetrahedra with hexahedron"),
        ([("tetra", [[0, 1, 2, 40]])], "does not list"),
    ],
)
def test_other_cells_are_refused_with_the_reason(name, cells, words, tmp_path):
    points = np.indices((2, 2, 2)).reshape(3, -1).T.astype(float)
    meshio.write_points_cells(tmp_path / name, points, cells, file_format="gmsh22" if name == "a.msh" else None)
    with pytest.raises(InputError, match=words):
        read_mesh(tmp_path / name)


def test_scikit_fem_integrates_over_the_groups():
    theirs = to_skfem(samples.block())
    one, element = skfem.Functional(lambda w: 1 + 0 * w.x[0]), skfem.ElementTetP1()
    assert one.assemble(skfem.Basis(theirs, element, elements="slab")) == pytest.approx(1 / 4)
    assert one.assemble(skfem.FacetBasis(theirs, element, facets="strip")) == pytest.approx(1 / 2)
    sizes = {name: size for (_, _, name), size in samples.group_sizes(from_skfem(theirs)).items()}
    assert sizes == pytest.approx({"slab": 1 / 4, "air": 3 / 4, "floor": 1, "strip": 1 / 2, "fin": 1 / 4})


def test_a_curved_mesh_has_the_same_volume_in_scikit_fem(tmp_path):
    mesh, _ = samples.gmsh_file(tmp_path / "a.msh", 2, Optimize=1)
    theirs = to_skfem(mesh)
    volume = skfem.Basis(theirs, skfem.ElementTetP2()).dx.sum()
    assert volume == pytest.approx(np.pi, rel=1e-3)
    assert samples.curved_volume(from_skfem(theirs)) == pytest.approx(volume)
    assert len(theirs.boundaries["both lids"]) == len(mesh.triangles)


def test_a_loose_triangle_is_a_defect_inside_the_mesh_and_is_dropped_outside_it(tmp_path):
    for shift, kinds in (0.1, ["stray"]), (5.0, []):
        points = np.vstack([samples.CORNER, shift + 0.1 * samples.CORNER[:3]])
        meshio.write_points_cells(tmp_path / "a.vtu", points, [("tetra", [[0, 1, 2, 3]]), ("triangle", [[4, 5, 6]])])
        mesh = read_mesh(tmp_path / "a.vtu")
        assert [defect.kind for defect in find_defects(mesh)] == kinds
        assert len(mesh.triangles) == len(kinds)
