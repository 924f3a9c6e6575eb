"""What the pictures show, against closed forms."""

import io
from base64 import b64decode
from dataclasses import dataclass, replace

import numpy as np
import pytest
import result_samples as samples
from PIL import Image

import fem
from fem.constants import ETA0
from fem.meshing.building import build_domain
from fem.results.charts.colours import decibel_scale
from fem.results.charts.network import magnitude_chart
from fem.results.charts.studies import study_charts
from fem.results.illustration import field_pictures
from fem.results.render.interactive import MOST_POINTS, plotly_figures
from fem.results.render.layout import panel_box, shares
from fem.results.render.png import to_png
from fem.results.sampling import sample_fields
from fem.results.space.currents import surface_currents
from fem.results.space.cuts import cut, metal_edges, telling_cuts
from fem.results.space.facets import Facets, outline, rounded, simplified
from fem.results.space.raster import coverage, rasterise
from fem.results.space.surfaces import surfaces, unfolded
from fem.results.space.viewpoint import viewpoint_for
from mesh_tools.core.geometry import area_vectors
from mesh_tools.core.measures import areas
from mesh_tools.core.mesh import Mesh
from mesh_tools.refinement.subdivision import split_edges

SQUARE = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [0, 1], [1, 1]], [[0, 0], [0.5, 0.5], [1, 1]]])


def areas_by_label(domain):
    return {
        each.label.rpartition(": ")[2]: 1e6 * areas(domain.mesh.points[each.triangles]).sum()
        for each in surfaces(domain)
    }


@pytest.fixture(scope="module")
def line():
    return samples.microstrip()


@pytest.fixture(scope="module")
def solved_line(line):
    return fem.sweep(line[0], 1e9, tolerance=0.05)


def test_the_drawing_shows_each_face_in_its_role(line):
    expected = {"port 1": 32, "port 2": 32, "pec": 12, "pec, outer": 96, "pmc, outer": 48, "ε = 4": 124}
    assert areas_by_label(line[1]) == pytest.approx(expected)


def test_a_substrate_lies_flat(line):
    view = viewpoint_for(line[1])
    assert (view.up, view.unit) == (1, "mm")


def test_a_wall_of_an_unknown_kind_is_drawn():
    class Graphene:
        kind, is_metal = "graphene", False

    assert areas_by_label(replace(samples.metal_box(), walls={1: Graphene()})) == pytest.approx(
        {"graphene, outer": 2200}
    )


def test_a_symmetric_model_is_drawn_whole_from_its_sector(solved_line):
    found = areas_by_label(unfolded(solved_line.run.domain))
    assert [found[label] for label in ("port 1", "port 2", "pec", "pmc, outer")] == pytest.approx([32, 32, 12, 48])


def test_a_coarsely_meshed_sphere_is_drawn_round_and_seamless():
    domain = build_domain(
        fem.Model(units="m", solids=[fem.Sphere(center=(0, 0, 0), radius=1)]), band=None, tolerance=1e-3
    )
    facets = rounded(domain.mesh, domain.mesh.triangles)
    assert areas(facets.corners).sum() == pytest.approx(4 * np.pi, rel=0.015)
    assert not len(outline(facets))


def test_a_simplified_surface_keeps_its_area_and_its_values():
    mesh = samples.metal_box(24).mesh
    found = simplified(Facets(mesh.points, mesh.triangles, mesh.points[:, 0]), 3000)
    assert 1000 < len(found.triangles) <= 3000 and found.values == pytest.approx(found.points[:, 0])
    assert 1e6 * areas(found.corners).sum() == pytest.approx(2200, rel=0.1)


def test_a_cut_covers_the_section_and_avoids_a_nodal_plane():
    found = sample_fields(samples.box_modes())
    across = cut(found, found.e[0], 1, 0.0037)
    assert across.areas.sum() == pytest.approx(0.02 * 0.03)
    assert across.energy == pytest.approx(0.02 * 0.03 / 4, rel=0.04)  # The mean of sin² sin² is 1/4.
    assert telling_cuts(found, found.e[1], metal_edges(found, None))[2].strength.max() > 0.9  # TE102 vanishes mid-z.


def test_a_microstrip_is_cut_inside_its_substrate_and_off_its_edges(solved_line):
    found = sample_fields(solved_line)
    x, y, _ = (1e3 * each.level for each in telling_cuts(found, found.e[0], metal_edges(found, solved_line.run.domain)))
    assert 3.3 < x < 4.7 and 0.15 < y < 0.85


def test_no_picture_reaches_into_a_pml():
    domain = samples.metal_box()
    beyond = domain.mesh.points[domain.mesh.cells, 2].mean(axis=1) > 0.015
    domain = replace(domain, mesh=replace(domain.mesh, cell_tags=1 + beyond), pml_tags=(2,))
    modes = samples.modes_in(domain, count=1)
    pictures = field_pictures(modes, sample_fields(modes), viewpoint_for(domain))
    along_z = [
        axis.limits for panel in pictures.cuts[0].panels for axis in (panel.x, panel.y) if axis.label == "z (mm)"
    ]
    assert np.array(along_z) == pytest.approx(np.array([[0, 15], [0, 15]]))
    assert pictures.currents[0].seen.points[:, 2].max() == pytest.approx(15)


def test_a_singular_edge_does_not_set_the_scale():
    """1/√r on the unit interval exceeds 1/√p on the share p of it."""
    ends = np.geomspace(1e-14, 1, 2000)
    low, high = decibel_scale("", np.tile(ends[1:, None] ** -0.5, 3), np.diff(ends)).limits
    assert (low, high) == pytest.approx(-10 * np.log10([0.92, 0.003]), abs=0.1)


def test_an_image_reproduces_a_linear_field_on_the_highest_triangles():
    x, y = np.meshgrid(np.arange(0.5, 8) / 8, np.arange(0.5, 4) / 4)
    assert rasterise(SQUARE, SQUARE @ [2, 3], (8, 4)) == pytest.approx(2 * x + 3 * y, abs=1e-3)
    twice, heights = np.concatenate([SQUARE, SQUARE]), np.concatenate([SQUARE[..., 0], 1 - SQUARE[..., 0]])
    assert rasterise(twice, heights, (8, 4), heights) == pytest.approx(np.maximum(x, 1 - x), abs=1e-3)
    assert (coverage(twice, (8, 8)) == 2).all()


def test_the_wall_current_of_te101_is_n_cross_h():
    """Pozar, section 6.3: on the floor, J = ŷ × H = j (kx cos sin, 0, kz sin cos) / kη₀ for E = ŷ sin sin."""
    modes = samples.modes_in(samples.metal_box(), count=1)
    (current,) = surface_currents(sample_fields(modes), modes.run.domain)
    corners = current.points[current.triangles]
    assert areas(corners).sum() == pytest.approx(2200e-6) and current.enclosing.all()
    floor = current.triangles[(corners[..., 1] == 0).all(axis=1)]
    assert area_vectors(current.points[floor]).sum(axis=0) == pytest.approx([0, 600e-6, 0])
    kx, _, kz = np.pi / samples.SIDES
    x, z = kx * current.points[floor, 0], kz * current.points[floor, 2]
    expected = np.stack([kx * np.cos(x) * np.sin(z), 0 * x, kz * np.sin(x) * np.cos(z)], axis=-1)
    assert current.density[floor] * np.hypot(kx, kz) * ETA0 == pytest.approx(1j * expected, abs=1e-3)


@dataclass
class SheetField:
    """H = x̂ (1 + 100 z) times 1 above the plane y = 5 mm and −2 below it, so that J = −3 ẑ (1 + 100 z) on it."""

    mesh: Mesh

    @property
    def orders(self):
        return np.full(len(self.mesh.cells), 2)

    def sample(self, barycentric):
        points = barycentric @ self.mesh.points[np.sort(self.mesh.cells, axis=1)]
        side = np.where(points[..., 1].mean(axis=1, keepdims=True) > 0.005, 1, -2)
        h = (side * (1 + 100 * points[..., 2]))[..., None] * np.array([1 + 0j, 0, 0])
        return points, h, h


@pytest.mark.parametrize("material", ["pec", "copper"])
def test_a_sheets_two_sides_are_summed_even_where_their_meshes_differ(material):
    sheet = fem.Rectangle((5, 5, 5), (15, 5, 25), material=material)
    walls = [fem.Boundary(on="outer", type="pmc")]
    model = fem.Model(units="mm", solids=[fem.Box((0, 0, 0), (20, 10, 30))], sheets=[sheet], boundaries=walls)
    domain = build_domain(model, band=(1e10, 1e10), tolerance=1e-2)
    above = domain.mesh.points[domain.mesh.cells, 1].mean(axis=1) > 0.005
    mesh = split_edges(domain.mesh, domain.mesh.topology.edges[np.unique(domain.mesh.topology.cell_edges[above])]).mesh
    modes = replace(samples.modes_in(domain, count=1), fields=[SheetField(mesh)])
    (current,) = surface_currents(sample_fields(modes), domain)
    assert areas(current.points[current.triangles]).sum() == pytest.approx(200e-6)
    assert current.density == pytest.approx(np.outer(1 + 100 * current.points[:, 2], [0, 0, -3]), abs=1e-4)


def test_a_lines_box_returns_the_current_of_one_watt(solved_line):
    """P = Z |I|² / 2."""
    current = surface_currents(sample_fields(solved_line), solved_line.run.domain)[0]
    box = current.triangles[current.enclosing]
    along = areas(current.points[box]) @ abs(current.density[box, 2]).mean(axis=1) / 6e-3
    assert along == pytest.approx(np.sqrt(2 / solved_line.reference_impedance[0, 0].real), rel=0.05)


def test_the_band_around_a_curve_is_its_error_bar(tmp_path):
    sweep = replace(
        samples.sweep_of([1e9, 2e9], np.array([0.1, 0.9 + 0j]).reshape(2, 1, 1), 50), error=np.full(2, 0.05)
    )
    levels = sweep.plot(tmp_path / "s.png").axes[0].patches[0].get_xy()[:, 1]
    assert np.unique(levels) == pytest.approx(20 * np.log10([0.05, 0.15, 0.85, 0.95]))

    chart = magnitude_chart(sweep)
    image, panel = Image.open(io.BytesIO(to_png(chart))), chart.panels[0]
    left, top, width, height = panel_box(chart, panel)
    column = np.asarray(image)[top : top + height, left + round(width * shares(panel.x, 1.5))].astype(int)
    blue = np.flatnonzero(column[:, 2] - column[:, 0] > 15)[[-1, 0]]
    halfway = 10 * np.log10([0.05 * 0.85, 0.15 * 0.95])
    assert 1 - blue / height == pytest.approx(shares(panel.y, halfway), abs=0.01)


def test_a_sweep_over_decades_has_a_logarithmic_axis(tmp_path):
    figure = samples.shunt_resonator(np.geomspace(1e3, 1e9, 7))[1].plot(tmp_path / "s.png")
    assert [axes.get_xscale() for axes in figure.axes] == ["log", "log"]


def test_a_dipoles_cut_is_sine_squared():
    readout = study_charts(samples.antenna((0, 0, 1)))[0].panels[0].series[1].readout
    assert 10 ** (readout["Gain (dBi)"] / 10) == pytest.approx(0.75 * np.sin(np.radians(readout["θ (°)"])) ** 2)


def test_a_long_sweep_is_thinned_but_keeps_its_notch():
    s = np.where(np.arange(50_000) == 12_345, 1e-3, 0.5 + 0j).reshape(-1, 1, 1)
    curve = plotly_figures(magnitude_chart(samples.sweep_of(np.linspace(1e9, 2e9, len(s)), s, 50)))[0]["data"][1]
    levels = np.frombuffer(b64decode(curve["y"]["bdata"]))
    assert len(levels) <= MOST_POINTS and levels.min() == pytest.approx(-60)


def test_every_result_plots_in_the_format_of_the_files_name(tmp_path):
    for result in samples.one_of_each():
        result.plot(tmp_path / "main.SVG")
        assert b"<svg" in (tmp_path / "main.SVG").read_bytes()
    assert len(samples.plates().plot_convergence(tmp_path / "way.pdf").axes) == 2
    with pytest.raises(fem.InputError, match=r"\.png"):
        samples.plates().plot(tmp_path / "way.doc")
