"""Layers around singular points and lines keep a mesh conforming, and thin geometrically."""

import numpy as np
import pytest
from domains import assert_follows_the_bend, assert_subdivides, bent
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import block

from mesh_tools.refinement.grading import grade


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 1000), st.sampled_from([0, 0.03, 0.2, 0.6, 1]), st.booleans(), st.floats(0.1, 0.6))
def test_grading_any_vertices_conserves_volume_and_conforms(seed, share, even, ratio):
    mesh, random = block(seed), np.random.default_rng(seed)
    levels = np.full(len(mesh.points), 2) if even else random.integers(0, 4, len(mesh.points))
    assert_subdivides(mesh, grade(mesh, random.random(len(mesh.points)) < share, levels, ratio))


def test_each_layer_is_thinner_by_the_ratio_and_adds_as_many_cells():
    mesh, counts = block(0, shake=0), []
    on_line = (mesh.points[:, :2] == 0.5).all(axis=1)
    for levels in range(1, 5):
        fine = grade(mesh, on_line, np.full(len(on_line), levels), 0.2).mesh
        distances = abs(fine.points[:, :2] - 0.5).max(axis=1)
        assert distances[distances > 0].min() == pytest.approx(0.25 * 0.2**levels)
        counts.append(len(fine.cells))
    assert len(set(np.diff(counts))) == 1


def test_layers_follow_curved_cells():
    mesh = bent(block(2))
    assert_follows_the_bend(grade(mesh, np.arange(len(mesh.points)) % 11 == 0, np.full(len(mesh.points), 2)).mesh)
