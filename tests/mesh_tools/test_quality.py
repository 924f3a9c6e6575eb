"""Quality figures from solid geometry, defects made on purpose, and the two commands."""

import json
from dataclasses import replace

import mesh_samples as samples
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import CORNER

from fem.cli import main
from mesh_tools import find_defects, measure_quality, read_mesh, write_mesh
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.location import containing_cells
from mesh_tools.core.mesh import Curvature

quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
seeds, scales = st.integers(0, 10**6), st.sampled_from([1e-7, 1.0, 1e4])


def counts(mesh):
    return {defect.kind: defect.count for defect in find_defects(mesh)}


def joined(first, second):
    return samples.plain([*first.points, *second.points], [*first.cells, *(second.cells + len(first.points))])


def test_a_regular_cell_has_q_one_and_dihedrals_of_arccos_a_third():
    quality = measure_quality(samples.plain([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]], [[0, 1, 2, 3]]))
    angle = np.degrees(np.arccos(1 / 3))
    figures = [*quality.q, *quality.dihedral_min, *quality.dihedral_max, *quality.edge_ratio]
    assert figures == pytest.approx([1, angle, angle, 1])
    assert quality.histogram.tolist() == [0] * 9 + [1]


def test_the_corner_of_a_cube_has_q_root_three_less_one():
    quality = measure_quality(samples.plain(CORNER, [[0, 1, 2, 3]]))
    figures = [*quality.q, *quality.dihedral_min, *quality.dihedral_max, *quality.edge_ratio]
    assert figures == pytest.approx([3**0.5 - 1, np.degrees(np.arctan(2**0.5)), 90, 2**0.5])


@quick
@given(seeds, scales)
def test_a_sound_mesh_has_crelles_quality_and_no_defect(seed, scale):
    mesh = samples.placed(samples.block(seed), seed, scale)
    quality = measure_quality(mesh)
    assert quality.q == pytest.approx(samples.qualities(mesh), rel=1e-6)
    assert [region.volume / scale**3 for region in quality.regions] == pytest.approx([1 / 4, 3 / 4])
    assert quality.worst[0].cell == samples.qualities(mesh).argmin()
    assert quality.defects == ()


@quick
@given(seeds)
def test_each_cell_holds_its_own_centre(seed):
    mesh = samples.block(seed, shake=0)
    corners = (mesh.points ** np.random.default_rng(seed).uniform(1, 6, 3))[mesh.cells]
    assert containing_cells(corners, np.vstack([corners.mean(axis=1), [2, 0, 0]])).tolist() == [*range(384), -1]


@pytest.mark.parametrize(
    ("extra_points", "cells", "expected"),
    [
        ([*CORNER[:3], [0, 0, -1]], [[4, 6, 5, 7]], {"unfused": 2}),
        ([[0.3, 0.3, 0]], [[0, 2, 1, 4]], {"flat": 1}),
        ([], [[0, 1, 2, 2]], {"flat": 1, "nonmanifold": 1}),
        ([[0.2, 0.2, 0.3]], [[0, 2, 1, 4]], {"inverted": 1}),
        ([[0, 0, -1], [0.2, 0.2, -2]], [[0, 2, 1, 4], [0, 2, 1, 5]], {"nonmanifold": 1}),
        ([], [[3, 1, 2, 0]], {"duplicate": 1}),
        ([[0, 0, -1]], [[0, 1, 2, 4]], {}),
    ],
)
def test_each_defect_is_named_and_counted(extra_points, cells, expected):
    assert counts(samples.plain([*CORNER, *extra_points], [[0, 1, 2, 3], *cells])) == expected


def test_a_vertex_pushed_through_its_neighbours_inverts_the_cells_whose_sign_changes():
    sound = samples.block(shake=0)
    points = sound.points.copy()
    points[43] += [0.31, 0.07, -0.02]
    changed = samples.signed_volumes(points[sound.cells]) * samples.signed_volumes(sound.points[sound.cells]) < 0
    assert counts(replace(sound, points=points)) == {"inverted": changed.sum()}


@quick
@given(seeds, scales, st.sampled_from([0, 1e-3]))
def test_touching_parts_are_unfused_whatever_their_triangles_but_a_gap_is_not(seed, scale, gap):
    other = samples.block(seed + 1)
    both = joined(samples.block(seed), replace(other, points=other.points + np.array([1 + gap, 0, 0])))
    assert counts(samples.placed(both, seed, scale)) == ({} if gap else {"unfused": 64})


def test_a_part_buried_in_another_is_unfused():
    inner = samples.plain(0.4 + 0.1 * CORNER, [[0, 1, 2, 3]])
    assert counts(joined(samples.block(), inner)) == {"unfused": 4}


def test_cells_graded_towards_an_edge_are_not_flat():
    assert counts(samples.plain(CORNER * [1, 0.2**8, 0.2**8], [[0, 1, 2, 3]])) == {}


def test_a_mid_node_past_the_quarter_point_tangles_a_cell():
    for place, expected in (0.3, {}), (0.2, {"tangled": 1}):
        nodes = lattice(2) / 2 @ CORNER
        nodes[1, 0] = place
        curvature = Curvature(2, np.array([0]), nodes[None])
        assert counts(replace(samples.plain(CORNER, [[0, 1, 2, 3]]), curvature=curvature)) == expected


def test_a_triangle_on_no_cell_is_stray():
    mesh = replace(samples.block(), triangles=np.array([[0, 4, 124]]), triangle_tags=np.array([1]))
    assert counts(mesh) == {"stray": 1}


def test_the_quality_command_writes_its_report_plot_and_cells(tmp_path, capsys):
    source, plot, cells = (str(tmp_path / name) for name in ("$a^$.msh", "q.png", "q.vtu"))
    write_mesh(samples.block(), source)
    expected = samples.qualities(samples.block())
    assert main(["quality", source, "--json", "--plot", plot, "--vtu", cells]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["tetrahedra"], report["vertices"], report["defects"]) == (384, 125, [])
    assert [report["volume"], report["q"]["min"]] == pytest.approx([1, expected.min()])
    assert meshio.read(cells).cell_data["Q"][0] == pytest.approx(expected)
    assert (tmp_path / "q.png").read_bytes().startswith(b"\x89PNG")
    assert main(["quality", source]) == 0
    assert "slab" in capsys.readouterr().out


def test_the_improve_command_reports_the_mesh_that_it_writes(tmp_path, capsys):
    write_mesh(samples.block(), tmp_path / "a.vtu")
    assert main(["improve", str(tmp_path / "a.vtu"), str(tmp_path / "b.msh"), "--json"]) == 0
    report, written = json.loads(capsys.readouterr().out), read_mesh(tmp_path / "b.msh")
    assert report["before"]["q"]["min"] < report["after"]["q"]["min"]
    assert report["after"]["q"]["min"] == pytest.approx(samples.qualities(written).min())
    assert samples.group_sizes(written) == pytest.approx(samples.group_sizes(samples.block()))


@pytest.mark.parametrize("out", ["b.xyz", "b.mesh"])
def test_a_format_that_cannot_hold_the_mesh_is_refused(out, tmp_path, capsys):
    samples.gmsh_file(tmp_path / "curved.msh", 2)
    assert main(["improve", str(tmp_path / "curved.msh"), str(tmp_path / out)]) == 2
    assert ".vtu" in capsys.readouterr().err and not (tmp_path / out).exists()
