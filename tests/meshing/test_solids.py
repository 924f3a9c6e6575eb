"""Meshes of solids and sheets. Volumes and areas are from closed forms."""

import signal
from concurrent.futures import ThreadPoolExecutor

import gmsh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshing.mesh_checks import MM, area, assert_sound, cell_volumes, corners_of, meshed, region_volume, wall_area

from fem.constants import C0
from fem.meshing.resonances import lowest_resonance_guess
from fem.meshing.sizing import SIZE_IN_WAVELENGTHS
from fem.model import Box, Cylinder, Material, Model, Polygon, Port, Prism, Rectangle, Sphere, Step
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import edge_lengths, radius_ratios

CERAMIC = Material(eps=9)
GUIDE = Box((0, 0, 0), (20, 10, 30), name="guide")
SPANS = st.lists(st.integers(0, 5), min_size=2, max_size=2, unique=True).map(sorted)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.tuples(SPANS, SPANS, SPANS, st.booleans()), min_size=1, max_size=3))
def test_a_later_solid_wins_and_metal_is_cut_out(blocks):
    """The volumes are counted in unit voxels."""
    voxels, solids = np.full((6, 5, 5), -1), [Box((2, 1, 1), (6, 4, 4), name="0")]
    voxels[2:6, 1:4, 1:4] = 0
    for number, (*spans, metal) in enumerate(blocks, 1):
        voxels[tuple(slice(*span) for span in spans)] = -1 if metal else number
        solids.append(Box(*zip(*spans, strict=True), name=str(number), material="pec" if metal else "air"))
    domain = meshed(*solids)
    assert_sound(domain)
    for group in domain.mesh.regions:
        assert region_volume(domain, group.name) == pytest.approx((voxels == int(group.name)).sum())
    filled = np.pad(voxels >= 0, 1)
    assert wall_area(domain, "pec") == pytest.approx(sum(np.diff(filled, axis=axis).sum() for axis in range(3)))


def test_a_tilted_prism_has_its_volume():
    ell = [(0, 0, 0), (4, 0, 0), (4, 1, 0), (1, 1, 0), (1, 3, 0), (0, 3, 0)]
    assert region_volume(meshed(Prism(polygon=ell, direction=(1, 1, 2), name="ell")), "ell") == pytest.approx(12)


def test_sheets_are_joined_and_trimmed_to_the_field():
    sheets = [
        Rectangle((5, 5, -10), (10, 5, 15)),  # juts out of the guide
        Rectangle((8, 5, 10), (15, 5, 25)),  # overlaps the first, and runs into the block
        Polygon(polygon=[(0, 5, 0), (5, 5, 0), (5, 5, 4)], material="copper"),
    ]
    domain = meshed(GUIDE, Box((0, 0, 20), (20, 10, 30), material="pec"), sheets=sheets)
    assert_sound(domain)
    assert wall_area(domain, "pec") == pytest.approx(1600 + 75 + 70 - 10)
    assert wall_area(domain, "conductor") == pytest.approx(2 * 10)


def test_a_metal_solid_leaves_its_conductivity():
    domain = meshed(GUIDE, Box((5, 0, 5), (8, 4, 9), material=Material(sigma=2e7)))
    assert {wall.sigma for wall in domain.walls.values() if wall.kind == "conductor"} == {2e7}
    assert wall_area(domain, "conductor") == pytest.approx(12 + 2 * 12 + 2 * 16)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize(
    ("solid", "volume"),
    [
        (Sphere(center=(1, 2, 3), radius=5, name="it"), 4 / 3 * np.pi * 125),
        (Cylinder(base=(1, 0, 0), axis=(2, 3, 6), radius=4, name="it"), np.pi * 16 * 7),
    ],
)
def test_the_geometry_error_bounds_the_error_in_volume(solid, volume, tolerance):
    domain = meshed(solid, tolerance=tolerance)
    assert 0 < domain.geometry_error < tolerance / 20
    assert abs(region_volume(domain, "it") / volume - 1) < 3 * domain.geometry_error
    assert_sound(domain)


@pytest.mark.parametrize("core", [2, 6, 9])
def test_nested_spheres_are_not_tangled(core):
    centre = (0, 0, 0)
    domain = meshed(Sphere(center=centre, radius=10, name="gap"), Sphere(center=centre, radius=core, material="pec"))
    assert_sound(domain)
    assert region_volume(domain, "gap") == pytest.approx(4 / 3 * np.pi * (1000 - core**3), rel=2e-4)


def test_crossing_cylinders_leave_steinmetz_volume():
    """Two equal cylinders share 16 r³ / 3. They meet in ellipses, which have no closed form in the mesher."""
    along_x = Cylinder(base=(-3, 0, 0), axis=(6, 0, 0), radius=1, name="x")
    domain = meshed(along_x, Cylinder(base=(0, 0, 0), axis=(0, 3, 0), radius=1), tolerance=1e-4)
    assert cell_volumes(domain.mesh).sum() / MM**3 == pytest.approx(9 * np.pi - 8 / 3, rel=2e-5)


def test_a_port_with_a_curved_rim_stays_flat():
    sleeve = Cylinder(base=(0, 0, 0), axis=(0, 0, 9), radius=2, name="sleeve")
    domain = meshed(
        sleeve, Cylinder(base=(0, 0, -1), axis=(0, 0, 11), radius=0.6, material="pec"), ports=[Port("zmin")]
    )
    assert_sound(domain)
    heights = domain.mesh.curvature.nodes[..., 2] / MM
    assert heights.min() > -1e-12 and heights.max() < 9 + 1e-12
    assert region_volume(domain, "sleeve") == pytest.approx(9 * np.pi * (4 - 0.36), rel=1e-4)


@pytest.mark.parametrize("units", ["mm", "m"])
def test_a_step_file_keeps_its_own_units(tmp_path, units, capfd):
    """A torus holds 2 π² R r². OpenCASCADE writes millimetres."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addTorus(0, 0, 0, 30, 12)
    gmsh.model.occ.synchronize()
    gmsh.write(str(tmp_path / "ring.step"))
    gmsh.finalize()
    capfd.readouterr()
    path = (tmp_path / "ring.step").rename(tmp_path / "Anneau déjà.STP")
    domain = meshed(Step(step=path, name="ring"), units=units)
    assert region_volume(domain, "ring") == pytest.approx(2 * np.pi**2 * 30 * 144, rel=1e-4)
    assert capfd.readouterr() == ("", "")


def test_a_file_that_is_not_step_is_refused(tmp_path):
    (tmp_path / "bad.step").write_text("solid stl")
    with pytest.raises(InputError, match=r"solids\[1\]\.step.*bad\.step"):
        meshed(Step(step=tmp_path / "bad.step"))


def test_a_plain_box_is_coarse():
    assert len(meshed(GUIDE).mesh.cells) < 50


def test_cells_follow_the_wavelength_in_each_material():
    domain = meshed(GUIDE, Box((0, 0, 20), (20, 10, 30), material=CERAMIC), band=(1e9, 10e9))
    corners = domain.mesh.points[domain.mesh.cells]
    lengths, inside = edge_lengths(corners), corners[..., 2].mean(axis=1) > 20 * MM
    assert 0.75 < lengths[inside].mean() / (SIZE_IN_WAVELENGTHS * C0 / 10e9 / 3) < 1.375
    assert lengths[corners[..., 2].max(axis=1) < 20 * MM - 1e-9].mean() > 1.5 * lengths[inside].mean()
    assert radius_ratios(corners).min() > 0.2


def test_no_edge_is_longer_than_the_size_asked_for():
    mesh = meshed(GUIDE, mesh={"size": 7}).mesh
    assert 5 * MM < edge_lengths(mesh.points[mesh.cells]).max() <= 7 * MM * (1 + 1e-9)


def test_a_narrow_strip_is_resolved_across_and_not_along_its_length():
    domain = meshed(GUIDE, sheets=[Rectangle((10, 5, 5), (10.5, 5, 25), name="strip")], select=[("on", ("strip",))])
    points = domain.mesh.points / MM
    beside = (abs(points[:, 2] - 15) < 9) & (np.hypot(points[:, 0] - 10.25, points[:, 1] - 5) > 0.26)
    assert np.hypot(points[beside, 0] - 10.25, points[beside, 1] - 5).min() < 4 * 0.5
    assert edge_lengths(corners_of(domain, domain.selections[0])).max() > 4 * 0.5
    assert area(domain, domain.selections[0]) == pytest.approx(10)


def test_the_thickness_of_copper_does_not_set_the_size():
    thin = meshed(GUIDE, sheets=[Rectangle((10, 5, 0), (11, 5, 30))])
    thick = meshed(GUIDE, Box((10, 5, 0), (11, 5.035, 30), material="copper"))
    assert len(thick.mesh.cells) < 2 * len(thin.mesh.cells)


def test_a_thin_substrate_alone_does_not_refine():
    assert len(meshed(GUIDE, Box((0, 0, 0), (20, 0.05, 30), material=CERAMIC)).mesh.cells) < 100


def _stub(scale, units):
    def at(*point):
        return tuple(scale * x for x in point)

    rod = Cylinder(base=at(5, 0, 5), axis=at(0, 4, 0), radius=scale * 1.5, material="pec")
    return meshed(Box(at(0, 0, 0), at(13, 7, 11)), rod, units=units, band=(1e9, 9e9)).mesh


@pytest.mark.parametrize(("scale", "units"), [(1, "mm"), (1e-3, "m"), (1e3, "um"), (1 / 25.4, "in")])
def test_the_mesh_is_the_same_every_time_and_in_any_unit(scale, units):
    first, second = _stub(1, "mm"), _stub(scale, units)
    assert np.array_equal(first.cells, second.cells)
    assert second.points == pytest.approx(first.points, abs=1e-12)


def test_meshing_works_off_the_main_thread_and_leaves_signals_alone():
    handler, expected = signal.getsignal(signal.SIGINT), _stub(1, "mm")
    with ThreadPoolExecutor(2) as pool:
        assert all(np.array_equal(mesh.cells, expected.cells) for mesh in pool.map(_stub, [1, 1], ["mm", "mm"]))
    assert signal.getsignal(signal.SIGINT) is handler and not gmsh.isInitialized()


def test_a_callers_gmsh_is_left_as_found_and_has_no_effect():
    expected = _stub(1, "mm")
    gmsh.initialize(interruptible=False)
    try:
        options = {"General.Terminal": 0, "Mesh.MeshSizeMax": 0.01, "Mesh.ElementOrder": 2, "Mesh.Algorithm": 5}
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("mine")
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.add("other")
        gmsh.model.setCurrent("mine")
        models = gmsh.model.list()
        assert np.array_equal(_stub(1, "mm").cells, expected.cells)
        assert (gmsh.model.list(), gmsh.model.getCurrent(), gmsh.model.getEntities(3)) == (models, "mine", [(3, 1)])
        assert {name: gmsh.option.getNumber(name) for name in options} == options
    finally:
        gmsh.finalize()


@pytest.mark.parametrize(
    ("solids", "keys", "message"),
    [
        ([GUIDE], {"band": (1e9, 8e12)}, "wavelengths across.*limits are 200"),
        ([GUIDE], {"mesh": {"size": 1e-3}}, "mesh.size.*limit"),
        ([GUIDE, Box((-1, -1, -1), (50, 50, 50), material="pec")], {}, "no volume is left"),
    ],
)
def test_what_cannot_be_meshed_is_refused(solids, keys, message):
    with pytest.raises(InputError, match=message):
        meshed(*solids, **keys)


def test_the_resonance_guess_is_exact_for_a_filled_box():
    model = Model(units="mm", solids=[Box((0, 0, 0), (20, 10, 30), material=CERAMIC)])
    assert lowest_resonance_guess(model, 1) == pytest.approx(C0 / 6 * np.hypot(1 / 0.02, 1 / 0.03))
    weyl = C0 / 3 * (3 * 2000 / (8 * np.pi * 6e-6)) ** (1 / 3)
    assert lowest_resonance_guess(model, 2000) == pytest.approx(weyl, rel=0.02)


def test_a_thin_wire_gets_cells_that_are_long_and_still_round():
    """Cells as short as the edges around it would number over a hundred thousand."""
    domain = meshed(GUIDE, Cylinder(base=(10, 5, 2), axis=(0, 1, 25), radius=0.02, material="pec", name="wire"))
    assert_sound(domain)
    assert len(domain.mesh.cells) < 10_000
    assert 6000 - region_volume(domain, "guide") == pytest.approx(np.pi * 0.02**2 * np.hypot(1, 25), rel=1e-4)
