"""Small meshes whose volumes and areas are known, and measures that share no code with mesh_tools."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mesh_tools import Group, Mesh, read_mesh
from mesh_tools.core.lagrange import shape_gradients
from mesh_tools.generation.gmsh_session import gmsh_session

FACES = list(itertools.combinations(range(4), 3))
CORNER = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
FLOOR, STRIP, FIN = 1, 2, 3


def plain(points, cells):
    return Mesh(np.array(points, dtype=float), np.array(cells, dtype=np.int64), np.ones(len(cells), dtype=np.int64))


def block(seed=0, shake=0.3):
    """The unit cube in 384 shaken cells: a slab below z = 1/4 with a strip on it, a marked floor, and a fin in the air.

    The regions' volumes are 1/4 and 3/4, and the surfaces' areas 1, 1/2 and 1/4.
    """
    random = np.random.default_rng(seed)
    grid = np.indices((5, 5, 5)).reshape(3, -1).T
    paths = [np.cumsum([0, *steps]) for steps in itertools.permutations((25, 5, 1))]
    cells = (np.flatnonzero((grid < 4).all(axis=1))[:, None, None] + np.array(paths)).reshape(-1, 4)
    faces = np.unique(cells[:, FACES].reshape(-1, 3), axis=0)
    x, y, z = grid.T
    surfaces = z == 0, (z == 1) & (x >= 1) & (x <= 3), (x == 2) & (y >= 1) & (y <= 3) & (z >= 1) & (z <= 3)
    triangles = [faces[on[faces].all(axis=1)] for on in surfaces]
    held = (grid == 0) | (grid == 4)
    held[:, 2] |= z == 1
    held[:, 0] |= surfaces[1] & (x != 2)
    held[surfaces[2]] |= np.stack([x == 2, y != 2, z != 2], axis=1)[surfaces[2]]
    shifts = np.where(held, 0, random.uniform(-shake, shake, grid.shape))
    signs = np.sign(signed_volumes(grid[cells].astype(float)))
    while (folded := signed_volumes((grid + shifts)[cells]) * signs < 1e-4).any():
        shifts[cells[folded]] *= 0.9
    points = (grid + shifts) / 4
    tags = np.repeat([FLOOR, STRIP, FIN], [len(part) for part in triangles])
    triangles = np.concatenate(triangles)
    triangles = np.where((normals(points[triangles]).sum(axis=1) < 0)[:, None], triangles[:, ::-1], triangles)
    return Mesh(
        points,
        random.permuted(cells, axis=1),
        np.where(z[cells].max(axis=1) <= 1, 4, 9),
        triangles,
        tags,
        (Group(3, "slab", (4,)), Group(7, "air", (9,))),
        (Group(11, "floor", (FLOOR,)), Group(12, "strip", (STRIP,)), Group(15, "fin", (FIN,))),
    )


def placed(mesh, seed, scale):
    """The mesh turned, moved and scaled, so that no face lies in a coordinate plane."""
    return replace(mesh, points=(Rotation.random(None, seed).apply(mesh.points) + np.array([2, -1, 3])) * scale)


def gmsh_file(path, order=1, **options):
    """Gmsh's own file of a unit cylinder in overlapping groups: the mesh read from it, and its cell count."""
    settings = {"MeshSizeMax": 0.6, "Optimize": 0, "MshFileVersion": 4.1, "Binary": 0, "SaveAll": 0} | options
    with gmsh_session({f"Mesh.{name}": value for name, value in settings.items()}) as gmsh:
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], 5, "cavité")
        gmsh.model.addPhysicalGroup(3, [1], 6)
        gmsh.model.addPhysicalGroup(2, [2, 3], 5, "both lids")
        gmsh.model.addPhysicalGroup(2, [2], 8, "top")
        gmsh.model.mesh.generate(3)
        count = len(gmsh.model.mesh.getElementsByType(4)[0])
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    return read_mesh(path), count


def signed_volumes(corners):
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def normals(corners):
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def areas(corners):
    return np.linalg.norm(normals(corners), axis=1)


def qualities(mesh):
    """3r/R, with r = 3V/S and R from Crelle's triangle of the products of opposite edges."""
    corners = mesh.points[mesh.cells]
    volume = abs(signed_volumes(corners))
    a, b, c = (
        np.linalg.norm(corners[:, 0] - corners[:, i], axis=1) * np.linalg.norm(corners[:, j] - corners[:, k], axis=1)
        for i, j, k in ((1, 2, 3), (2, 1, 3), (3, 1, 2))
    )
    crelle = np.sqrt((a + b + c) * (a + b - c) * (a - b + c) * (b + c - a)) / 4
    return 54 * volume**2 / sum(areas(corners[:, face]) for face in FACES) / crelle


def group_sizes(mesh):
    """Each group's volume or area, of straight cells."""
    each = abs(signed_volumes(mesh.points[mesh.cells])), areas(mesh.points[mesh.triangles])
    kinds = zip((3, 2), (mesh.regions, mesh.surfaces), (mesh.cell_tags, mesh.triangle_tags), each, strict=True)
    return {
        (dimension, group.number, group.name): sizes[np.isin(tags, group.tags)].sum()
        for dimension, groups, tags, sizes in kinds
        for group in groups
    }


def curved_volume(mesh):
    """By a Gauss rule on the collapsed cube, which is exact up to order 4. No Jacobian may change sign."""
    each = abs(signed_volumes(mesh.points[mesh.cells]))
    if mesh.curvature:
        x, weights = np.polynomial.legendre.leggauss(6)
        u, v, w = np.array(list(itertools.product((1 + x) / 2, repeat=3))).T
        weights = np.prod(list(itertools.product(weights / 2, repeat=3)), axis=1) * (1 - u) ** 2 * (1 - v)
        barycentric = np.stack([u, (1 - u) * v, (1 - u) * (1 - v) * w, (1 - u) * (1 - v) * (1 - w)], axis=1)
        gradients = shape_gradients(mesh.curvature.order, barycentric)
        jacobians = np.linalg.det(np.einsum("cni,qnj->cqij", mesh.curvature.nodes, gradients, optimize=True))
        assert (jacobians * jacobians[:, :1] > 0).all()
        each[mesh.curvature.cells] = abs(jacobians @ weights)
    return each.sum()


def skin(mesh):
    """The outer faces' corners, having checked that the cells tile a volume and carry the marked triangles."""
    sides = np.sort(mesh.cells)[:, FACES].reshape(-1, 3)
    faces, places, counts = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    apexes = np.sort(mesh.cells)[:, ::-1].reshape(-1, 1)
    heights = np.sign(signed_volumes(mesh.points[np.hstack([sides, apexes])]))
    assert counts.max() <= 2
    assert (abs(np.bincount(places.ravel(), heights)) == 2 - counts).all()
    assert set(map(tuple, np.sort(mesh.triangles))) <= set(map(tuple, faces))
    return mesh.points[faces[counts == 1]]


def moments(corners):
    """The triangles' area, and the integrals of x and of x xᵀ over them: the same for any triangulation."""
    area, total = areas(corners), corners.sum(axis=1)
    second = np.einsum("t,tki,tkj->ij", area, corners, corners) + np.einsum("t,ti,tj->ij", area, total, total)
    return np.concatenate([[area.sum()], area @ total / 3, second.ravel() / 12])


def shapes(corners):
    """The simplices as a set, whatever their numbering."""
    return {frozenset(map(tuple, simplex)) for simplex in corners.tolist()}
