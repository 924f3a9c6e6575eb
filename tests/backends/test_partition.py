"""Partitions of a cube, against its geometry."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from result_samples import box_mesh

from mesh_tools.core.partition import partition_cells, partition_vertices


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(2, 7), st.integers(0, 100))
def test_parts_weigh_the_same(parts, seed):
    mesh = box_mesh(6)
    weights = np.random.default_rng(seed).choice([1.0, 4, 16], len(mesh.cells))
    loads = np.bincount(partition_cells(mesh.topology, weights, parts), weights, parts)
    assert loads.max() <= 1.05 * loads.mean()


def test_two_halves_meet_in_little_more_than_a_plane():
    topology = box_mesh(8).topology
    sides = partition_cells(topology, np.ones(len(topology.cells)), 2)[
        topology.face_cells[topology.face_cells[:, 1] >= 0]
    ]
    assert (sides[:, 0] != sides[:, 1]).sum() <= 1.5 * 2 * 8**2


def test_the_short_edges_of_flat_cells_are_not_cut():
    mesh = box_mesh(8)
    points = mesh.points * [1, 1, 0.01]
    parts, edges = partition_vertices(points, mesh.topology, np.ones(len(points)), 6), mesh.topology.edges
    upright = edges[(points[edges[:, 0], :2] == points[edges[:, 1], :2]).all(axis=1)]
    assert len(set(parts)) == 6 and (parts[upright[:, 0]] == parts[upright[:, 1]]).all()


@pytest.mark.parametrize("parts", [1, 4, 9])
def test_more_parts_than_a_tiny_mesh_can_fill_print_nothing(parts, capfd):
    found = partition_cells(box_mesh(1).topology, np.ones(6), parts)
    assert len(set(found)) == min(parts, 6) and found.max() < parts and capfd.readouterr().out == ""


@pytest.mark.parametrize("parts", [2, 5])
def test_without_metis_parts_weigh_the_same_and_meet_in_few_faces(parts, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    topology = box_mesh(8).topology
    found = partition_cells(topology, np.ones(len(topology.cells)), parts)
    sides = found[topology.face_cells[topology.face_cells[:, 1] >= 0]]
    assert np.bincount(found).max() <= 1.01 * len(found) / parts
    assert (sides[:, 0] != sides[:, 1]).sum() <= 3 * (parts - 1) * 2 * 8**2  # thrice the planes between slabs
