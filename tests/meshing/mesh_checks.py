"""Measures of a meshed domain that share no code with the mesher's own checks."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from fem.meshing.building import build_domain
from fem.model import Model
from mesh_tools.core.lagrange import lattice, shape_gradients
from mesh_tools.core.topology import find_rows

MM = 1e-3


def meshed(*solids, band=None, tolerance=1e-3, select=(), units="mm", **tables):
    model = Model(units=units, solids=solids, **tables)
    return build_domain(model, band=band, tolerance=tolerance, select=select)


def cell_volumes(mesh):
    """By Gauss quadrature on the collapsed cube, where the cells are curved."""
    corners = mesh.points[mesh.cells]
    straight = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    volumes = abs(straight)
    if mesh.curvature is not None:
        x, w = leggauss(mesh.curvature.order + 3)
        u, v, t = (grid.ravel() for grid in np.meshgrid(*[(1 + x) / 2] * 3, indexing="ij"))
        weights = np.einsum("i,j,k->ijk", w, w, w).ravel() / 8 * (1 - u) ** 2 * (1 - v)
        barycentric = np.stack([(1 - u) * (1 - v) * (1 - t), u, (1 - u) * v, (1 - u) * (1 - v) * t], axis=1)
        jacobians = np.tensordot(mesh.curvature.nodes, shape_gradients(mesh.curvature.order, barycentric), (1, 1))
        determinants = np.linalg.det(jacobians.transpose(0, 2, 1, 3)) * np.sign(straight[mesh.curvature.cells, None])
        assert determinants.min() > 0
        volumes[mesh.curvature.cells] = determinants @ weights
    return volumes


def region_volume(domain, name):
    """In mm³."""
    (group,) = (group for group in domain.mesh.regions if group.name == name)
    return cell_volumes(domain.mesh)[np.isin(domain.mesh.cell_tags, group.tags)].sum() / MM**3


def corners_of(domain, tags):
    """In mm."""
    return domain.mesh.points[domain.mesh.triangles[np.isin(domain.mesh.triangle_tags, list(tags))]] / MM


def area(domain, tags):
    """Of straight triangles, in mm²."""
    a, b, c = corners_of(domain, tags).transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def wall_area(domain, kind):
    return area(domain, [tag for tag, wall in domain.walls.items() if wall.kind == kind])


def assert_sound(domain):
    """Cells meet face to face, curved or not, and every outer face has exactly one role."""
    mesh, topology = domain.mesh, domain.mesh.topology
    assert np.bincount(topology.cell_faces.ravel()).max() == 2
    assert len(np.unique(mesh.cells)) == len(mesh.points)
    places = find_rows(topology.faces, mesh.triangles)
    assert places.min() >= 0 and len(np.unique(places)) == len(places)
    outer = topology.face_cells[:, 1] < 0
    assert outer[places].sum() == outer.sum()
    port_tags = {tag for tags in domain.ports for tag in tags}
    assert set(mesh.triangle_tags[outer[places]]) <= port_tags | set(domain.walls)
    assert not port_tags & set(domain.walls)
    assert set(mesh.cell_tags) <= set(domain.media)
    assert cell_volumes(mesh).min() > 0
    if mesh.curvature is not None:
        indices = lattice(mesh.curvature.order)
        nodes = indices / mesh.curvature.order @ mesh.points[mesh.cells]
        nodes[mesh.curvature.cells] = mesh.curvature.nodes
        # A node is known by its vertices and their shares, whichever cell it is seen from.
        shares = np.where(indices > 0, mesh.cells[:, None] * 16 + indices, 0)
        _, first, same = np.unique(np.sort(shares).reshape(-1, 4), axis=0, return_index=True, return_inverse=True)
        nodes = nodes.reshape(-1, 3)
        assert abs(nodes - nodes[first[same.ravel()]]).max() < 1e-9 * np.ptp(mesh.points)
