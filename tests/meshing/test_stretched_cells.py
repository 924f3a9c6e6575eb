"""Cells are long along straight sharp edges, and stay valid however thin. Lengths are in millimetres."""

import exact
import numpy as np
import pytest

import fem
from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.meshing.building import build_domain
from fem.operators.maxwell import Maxwell
from mesh_tools.core.mirroring import unfolded


def volumes(mesh):
    corners = mesh.points[mesh.cells]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6 * 1e9


def narrow_line(length):
    return build_domain(exact.stripline(6, 3, [(-0.1, 0.1)], length), band=(1e9, 1e9), tolerance=1e-2).mesh


def test_a_long_narrow_strip_takes_few_cells_and_fills_its_box():
    mesh = narrow_line(40)
    assert volumes(mesh).min() > 0 and volumes(mesh).sum() == pytest.approx(6 * 3 * 40)
    # Cubes as wide as the strip, along its two rims alone, would be 2,400 cells.
    assert len(mesh.cells) < 6 * 2 * 40 / 0.2


def test_mirror_images_keep_their_handedness_and_share_the_plane():
    mesh = narrow_line(5)
    whole = unfolded(mesh, [(2, 0.0)])
    assert volumes(whole).min() > 0 and volumes(whole).sum() == pytest.approx(2 * 6 * 3 * 5)
    assert len(np.unique(whole.points, axis=0)) == len(whole.points)


def test_thin_layers_on_a_curved_rim_store_positive_energy():
    """Their straight corners may stand in the other order than the curved cell does."""
    cavity = exact.model(exact.brick((12, 12, 10)), fem.Cylinder((6, 6, 0), (0, 0, 7), 2, material="pec"))
    base = BaseMesh.of(build_domain(cavity, band=(7e9, 7e9), tolerance=1e-3))
    graded = GradedMesh.of(base, 3 * base.singularities.vertices)
    maxwell = Maxwell(graded.domain, np.full(len(graded.mesh.cells), 2), mapping=graded.mapping(2))
    field = np.random.default_rng(0).standard_normal((maxwell.space.size, 1))
    assert all(term.form.cell_squares(field).min() >= 0 for term in maxwell.terms)
