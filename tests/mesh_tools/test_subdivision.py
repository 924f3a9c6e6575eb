"""Splitting edges keeps a mesh conforming, and keeps its shape."""

import numpy as np
from domains import assert_follows_the_bend, assert_subdivides, bent
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import block, qualities, signed_volumes

from mesh_tools.refinement.subdivision import bisect, split_edges

SEEDED = settings(max_examples=10, derandomize=True, deadline=None, database=None)
SEEDS, SHARES = st.integers(0, 1000), st.sampled_from([0, 0.02, 0.3, 1])


@SEEDED
@given(SEEDS, SHARES)
def test_splitting_any_edges_conserves_volume_and_conforms(seed, share):
    mesh = block(seed)
    edges = mesh.topology.edges[np.random.default_rng(seed).random(len(mesh.topology.edges)) < share]
    refined = split_edges(mesh, np.vstack([edges, edges[::2, ::-1]]))
    assert_subdivides(mesh, refined)
    assert len(refined.mesh.points) == len(mesh.points) + len(edges)


@SEEDED
@given(SEEDS, SHARES)
def test_bisection_at_least_halves_each_marked_cell(seed, share):
    mesh = block(seed)
    marked = np.random.default_rng(seed).random(len(mesh.cells)) < share
    refined = bisect(mesh, marked)
    assert_subdivides(mesh, refined)
    before, after = (signed_volumes(each.points[each.cells]) for each in (mesh, refined.mesh))
    assert (after / before[refined.parents] < 0.5 + 1e-9)[marked[refined.parents]].all()


def test_repeated_bisection_does_not_flatten_cells():
    mesh = start = block(0, shake=0)
    for _ in range(12):
        mesh = bisect(mesh, (mesh.cells == 62).any(axis=1)).mesh
    assert qualities(mesh).min() > qualities(start).min() / 3


def test_new_points_land_on_curved_cells():
    mesh = bent(block(1), 3)
    assert_follows_the_bend(bisect(mesh, np.arange(len(mesh.cells)) % 7 == 0).mesh)
