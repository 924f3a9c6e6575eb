"""Each operation of the optimiser keeps the mesh valid, and the domain as it is."""

from dataclasses import replace
from functools import partial

import mesh_samples as samples
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from mesh_tools import InputError, contract, find_defects, improve, insert, refine, smooth, swap

IMPROVEMENTS = {
    "swap": swap,
    "smooth": smooth,
    "contract": contract,
    "insert": insert,
    "fast": partial(improve, effort="fast"),
    "thorough": improve,
}
quick = settings(max_examples=12, deadline=None, derandomize=True, database=None)
seeds, scales = st.integers(0, 10**6), st.sampled_from([1e-7, 1.0, 1e4])
TRIANGLE = np.array([[np.cos(angle), np.sin(angle), 0] for angle in np.radians([0, 120, 240])])


def assert_same_domain(before, after, scale=1.0):
    assert samples.group_sizes(after) == pytest.approx(samples.group_sizes(before), rel=1e-10, abs=0)
    assert samples.moments(samples.skin(after) / scale) == pytest.approx(samples.moments(samples.skin(before) / scale))
    for tag in np.unique(before.triangle_tags):
        old, new = (mesh.points[mesh.triangles[mesh.triangle_tags == tag]] / scale for mesh in (before, after))
        assert samples.moments(new) == pytest.approx(samples.moments(old))
        assert samples.normals(new).sum(axis=0) == pytest.approx(samples.normals(old).sum(axis=0))


@pytest.mark.parametrize("name", IMPROVEMENTS)
@quick
@given(seeds, scales)
def test_an_operation_keeps_the_domain_and_the_worst_quality(name, seed, scale):
    before = samples.placed(samples.block(seed, shake=0.48), seed, scale)
    after = IMPROVEMENTS[name](before)
    assert_same_domain(before, after, scale)
    assert samples.qualities(after).min() >= samples.qualities(before).min() * (1 - 1e-6)
    assert samples.shapes(after.points[after.cells]) != samples.shapes(before.points[before.cells])


@quick
@given(seeds, st.floats(0.3, 0.6))
def test_refinement_keeps_the_domain_and_meets_the_size(seed, size):
    def field(points):
        return size * (0.5 + points[:, 0])

    before = samples.block(seed)
    after = refine(before, size=field)
    assert_same_domain(before, after)
    corners = after.points[after.cells]
    longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
    assert (longest <= field(corners.mean(axis=1)) * (1 + 1e-12)).all()


def test_marked_cells_are_refined_and_the_far_side_is_not():
    before = samples.block(shake=0)
    after = refine(before, marked=before.points[before.cells][:, :, 1].max(axis=1) <= 0.25)
    assert_same_domain(before, after)
    corners = after.points[after.cells]
    y = corners[:, :, 1].mean(axis=1)
    longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
    assert longest[y < 0.25].max() <= 2 / 3 * 3**0.5 / 4 + 1e-12
    assert (y > 0.75).sum() < 1.3 * 96


@pytest.mark.parametrize("request_", [{"size": 1e-4}, {"size": 0}, {"size": float("nan")}, {"marked": [True]}, {}])
def test_an_impossible_refinement_is_refused(request_):
    with pytest.raises(InputError):
        refine(samples.block(), **request_)


@quick
@given(seeds)
def test_frozen_cells_and_triangles_stay_exactly(seed):
    before = samples.block(seed)
    frozen = np.random.default_rng(seed).random(len(before.cells)) < 0.05
    after = improve(before, frozen_tags=[samples.STRIP], frozen_cells=frozen)
    assert_same_domain(before, after)
    assert np.array_equal(after.points[after.cells[: frozen.sum()]], before.points[before.cells[frozen]])
    old, new = (mesh.points[mesh.triangles[mesh.triangle_tags == samples.STRIP]] for mesh in (before, after))
    assert np.array_equal(old, new)


def test_kept_surfaces_keep_their_triangles_marked_or_not():
    before = samples.block(1)
    assert samples.shapes(samples.skin(improve(before, keep_surfaces=True))) == samples.shapes(samples.skin(before))


def test_the_same_input_gives_the_same_output():
    first, second = improve(samples.block(3)), improve(samples.block(3))
    assert np.array_equal(first.points, second.points) and np.array_equal(first.cells, second.cells)


def test_three_cells_round_a_long_edge_become_two_regular_ones():
    """Regular cells on a triangle of circumradius 1 are √2 high."""
    points = [*TRIANGLE, [0, 0, 2**0.5], [0, 0, -(2**0.5)]]
    after = swap(samples.plain(points, [[3, 4, 0, 1], [3, 4, 1, 2], [3, 4, 2, 0]]))
    assert samples.qualities(after) == pytest.approx([1, 1])


def around(mesh, a, b):
    return int(((mesh.cells == a).any(axis=1) & (mesh.cells == b).any(axis=1)).sum())


def test_two_flat_cells_become_three_round_the_short_edge():
    after = swap(samples.plain([*TRIANGLE, [0, 0, 0.4], [0, 0, -0.4]], [[0, 1, 2, 3], [0, 1, 2, 4]]))
    assert around(after, 3, 4) == 3


@pytest.mark.parametrize("sides", [4, 5, 6])
def test_a_flat_bipyramid_ends_with_its_short_axis_and_a_tall_one_without(sides):
    ring = [[np.cos(angle), np.sin(angle), 0] for angle in 2 * np.pi * np.arange(sides) / sides]
    top, bottom = sides, sides + 1
    fan = [[0, k, k + 1, apex] for k in range(1, sides - 1) for apex in (top, bottom)]
    shell = [[top, bottom, k, (k + 1) % sides] for k in range(sides)]
    assert around(swap(samples.plain([*ring, [0, 0, 0.4], [0, 0, -0.4]], fan)), top, bottom) == sides
    if sides < 6:
        assert around(swap(samples.plain([*ring, [0, 0, 2.5], [0, 0, -2.5]], shell)), top, bottom) == 0


def test_smoothing_finds_the_centre_of_an_octahedron():
    points = [*np.eye(3), *-np.eye(3), [0.5, 0.2, -0.1]]
    cells = [[x, y, z, 6] for x in (0, 3) for y in (1, 4) for z in (2, 5)]
    assert smooth(samples.plain(points, cells)).points[6] == pytest.approx([0, 0, 0], abs=0.03)


def test_the_flat_cells_of_a_lattice_are_removed():
    points = np.indices((6, 6, 6)).reshape(3, -1).T / 5
    before = samples.plain(points, Delaunay(points).simplices)
    assert [defect.kind for defect in find_defects(before)] == ["flat"]
    after = improve(before)
    assert samples.areas(samples.skin(after)).sum() == pytest.approx(6)
    assert samples.curved_volume(after) == pytest.approx(1)
    assert samples.qualities(after).min() > 0.4


@pytest.mark.parametrize("effort", ["fast", "thorough"])
def test_a_vertex_beside_flat_cells_stays_in_its_plane(effort):
    for seed in range(25):
        random = np.random.default_rng(seed)
        points = np.indices((4, 4, 4)).reshape(3, -1).T * random.uniform(0.05, 1, 3)
        cells = Delaunay(points).simplices
        before = replace(samples.plain(points, cells), cell_tags=random.integers(1, 10, len(cells)) // 9)
        after = improve(samples.placed(before, seed, 1.0), effort=effort)
        assert samples.curved_volume(after) == pytest.approx(points[-1].prod(), rel=1e-12)


def test_parts_that_share_only_an_edge_stay_joined():
    cube = samples.block(2)
    points = np.concatenate([cube.points, samples.block(shake=0).points + np.array([1, 1, 0])])
    points[np.flatnonzero((cube.points[:, :2] == 1).all(axis=1)), 2] = np.arange(5) / 4
    points, places = np.unique(points, axis=0, return_inverse=True)
    before = samples.plain(points, places.ravel()[np.concatenate([cube.cells, cube.cells + 125])])
    after = improve(before)
    assert_same_domain(before, after)
    assert (after.points[:, :2] == 1).all(axis=1).sum() == 5


def test_a_defect_is_left_alone_while_the_rest_improves():
    sound = samples.block(4)
    before = replace(sound, cells=sound.cells[[*range(384), 200]], cell_tags=sound.cell_tags[[*range(384), 200]])
    after = improve(before)
    assert [(defect.kind, defect.count) for defect in find_defects(after)] == [("duplicate", 1)]
    assert samples.group_sizes(after) == pytest.approx(samples.group_sizes(before))
    assert samples.qualities(after).mean() > samples.qualities(before).mean()


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_curved_mesh_keeps_its_shape_and_gets_better(order, tmp_path):
    before, _ = samples.gmsh_file(tmp_path / "cylinder.msh", order, MeshSizeMax=0.4)
    after = improve(before)
    assert after.curvature.order == order and not find_defects(after)
    assert samples.curved_volume(after) == pytest.approx(samples.curved_volume(before), rel=1e-10)
    assert samples.curved_volume(after) == pytest.approx(np.pi, rel=1e-4)
    assert samples.qualities(after).min() > samples.qualities(before).min()


def test_a_refined_curved_mesh_keeps_its_shape(tmp_path):
    before, _ = samples.gmsh_file(tmp_path / "cylinder.msh", 2, Optimize=1)
    after = refine(before, size=0.4)
    assert len(after.cells) > 2 * len(before.cells) and not find_defects(after)
    assert samples.curved_volume(after) == pytest.approx(samples.curved_volume(before), rel=1e-10)


def test_the_two_sides_of_an_unfused_joint_go_on_matching():
    left = samples.block(5)
    before = samples.plain([*left.points, *left.points * [-1, 1, 1]], [*left.cells, *(left.cells + 125)])
    old, new = (faces[(faces[:, :, 0] == 0).all(axis=1)] for faces in map(samples.skin, (before, improve(before))))
    assert len(new) == 64 and samples.shapes(new) == samples.shapes(old)
