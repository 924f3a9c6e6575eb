"""Small domains built without a mesher."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from mesh_samples import group_sizes, moments, normals, signed_volumes, skin
from numpy.testing import assert_allclose

from fem.meshing.domain import Domain
from fem.physics.medium import Medium
from fem.physics.walls import surface_condition
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.mesh import Curvature, Mesh


def voxels(tags, wall=lambda centre: "pec", media=None, seed=0):
    """Unit cubes, six cells each, where `tags` (x, y, z) is not 0; randomly numbered.

    `wall` gives the kind of the outer face with that centre, and `media` maps a tag to (eps, mu).
    """
    random, shape = np.random.default_rng(seed), np.add(tags.shape, 1)
    paths = np.array([np.cumsum([(0, 0, 0), *steps], axis=0) for steps in permutations(np.eye(3, dtype=int))])
    corners = (np.argwhere(tags)[:, None, None] + paths).reshape(-1, 3)
    used, cells = np.unique(np.ravel_multi_index(corners.T, shape), return_inverse=True)
    number = random.permutation(len(used))
    points = np.column_stack(np.unravel_index(used[np.argsort(number)], shape)).astype(float)
    mesh = Mesh(points, random.permuted(number[cells].reshape(-1, 4), axis=1), np.repeat(tags[tags > 0], 6))
    outer = mesh.topology.faces[mesh.topology.face_cells[:, 1] < 0]
    kinds, triangle_tags = np.unique([wall(centre) for centre in points[outer].mean(axis=1)], return_inverse=True)
    return Domain(
        replace(mesh, triangles=outer, triangle_tags=triangle_tags + 1),
        {tag: Medium(eps * np.eye(3), mu * np.eye(3)) for tag, (eps, mu) in (media or {1: (1, 1)}).items()},
        {tag: surface_condition(str(kind), {"sigma": 1.0}) for tag, kind in enumerate(kinds, 1)},
    )


def cubes(*shape):
    return np.ones(shape, dtype=int)


def bend(points):
    """A quadratic map that keeps volumes."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([x + 0.1 * y * z, y + 0.15 * z**2, z], axis=-1)


def bent(mesh, order=2):
    """The mesh's exact image under `bend`."""
    nodes = bend(lattice(order) / order @ mesh.points[mesh.cells])
    return replace(mesh, points=bend(mesh.points), curvature=Curvature(order, np.arange(len(nodes)), nodes))


def assert_subdivides(coarse, refined):
    """The finer mesh conforms, each cell lies in its parent and turns as it does, and no region or surface changes."""
    fine, parents = refined.mesh, coarse.points[coarse.cells[refined.parents]]
    assert_allclose(moments(skin(fine)), moments(skin(coarse)), atol=1e-10)
    assert group_sizes(fine) == pytest.approx(group_sizes(coarse))
    assert_allclose(normals(fine.points[fine.triangles]).sum(0), normals(coarse.points[coarse.triangles]).sum(0))
    shares = signed_volumes(fine.points[fine.cells]) / signed_volumes(parents)
    assert shares.min() > 0
    assert_allclose(np.bincount(refined.parents, shares), 1)
    local = (fine.points[fine.cells] - parents[:, :1]) @ np.linalg.inv(parents[:, 1:] - parents[:, :1])
    assert local.min() > -1e-9 and local.sum(axis=2).max() < 1 + 1e-9


def assert_follows_the_bend(mesh):
    """Each cell is still the image of a straight one."""
    x, y, z = mesh.points.T
    flat = np.column_stack([x - 0.1 * (y - 0.15 * z**2) * z, y - 0.15 * z**2, z])
    expected = bent(replace(mesh, points=flat), mesh.curvature.order)
    assert_allclose(mesh.curvature.nodes, expected.curvature.nodes, atol=1e-12)
