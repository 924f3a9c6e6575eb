"""The surface current J = n × H on the metal, with n pointing into the field. A sheet's two sides are summed."""

from dataclasses import dataclass

import numpy as np

from fem.meshing.domain import Domain
from fem.results.sampling import MOST_DRAWN, Samples, lattice_places
from fem.results.space.facets import small_triangles
from fem.results.space.surfaces import enclosing_tags, metal_tags
from mesh_tools.core.arrays import BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.geometry import dot, lengths
from mesh_tools.core.lagrange import lattice, shape_gradients, shape_values
from mesh_tools.core.location import containing_cells
from mesh_tools.core.marking import triangle_cells
from mesh_tools.core.mesh import Mesh

_ASKEW = np.sqrt([2.0, 3.0, 7.0])  # A direction that no sheet is likely to contain, to tell its two sides apart.


@dataclass(frozen=True, eq=False)
class SurfaceCurrent:
    """On the metal outside the PMLs.

    points[n, 3]: in metres; triangles[m, 3] of them turn anticlockwise about the normal.
    density[n, 3]: J in A/m.
    enclosing[m]: whether a triangle is on a wall that hides the model from outside.
    """

    name: str
    points: RealArray
    triangles: IntArray
    density: ComplexArray
    enclosing: BoolArray


def surface_currents(samples: Samples, domain: Domain | None) -> list[SurfaceCurrent]:
    """Of the first fields; none without metal."""
    if domain is None:
        return []
    mesh, tags = samples.mesh, metal_tags(domain)
    rows = np.full(len(mesh.cells) + 1, -1)  # The last stands for "no cell".
    rows[samples.cells] = np.arange(len(samples.cells))
    sides = np.sort(rows[triangle_cells(mesh)], axis=1)
    shown = sides[:, 1] >= 0
    if not (metal := shown & np.isin(mesh.triangle_tags, tags)).any():
        return []
    triangles, own_tags, (back, front) = mesh.triangles[metal], mesh.triangle_tags[metal], sides[metal].T
    near = _face_nodes(samples, front, triangles)
    points = samples.points[front[:, None], near]
    normals, turned = _normals(points, samples.points[front].mean(axis=1), samples.divisions)
    shared = back >= 0
    far = _face_nodes(samples, back[shared], triangles[shared])

    # A lossy sheet is cut open, and each side may have been refined in its own way.
    opened = np.isin(own_tags, _opened_tags(domain.mesh)) & ~shared
    reverse = opened & (normals.mean(axis=1) @ _ASKEW < 0)
    obverse = opened & ~reverse
    straight = lattice(samples.divisions, 3) / samples.divisions @ mesh.points[triangles[obverse]]
    behind, weights = _interpolation(samples, front[reverse], straight)

    pieces = small_triangles(samples.divisions)
    numbers = np.where(turned[~reverse, None, None], pieces[:, ::-1], pieces)
    numbers = (numbers + near.shape[1] * np.arange(len(numbers))[:, None, None]).reshape(-1, 3)
    enclosing = np.isin(own_tags, list(enclosing_tags(mesh, shown, tags))) & ~shared & ~opened
    currents = []
    for name, h in zip(samples.names[:MOST_DRAWN], samples.h, strict=False):
        jump = h[front[:, None], near]
        jump[shared] -= h[back[shared, None], far]
        jump[obverse] -= np.einsum("tqp,tqpi->tqi", weights, h[behind])
        places, density = (values[~reverse].reshape(-1, 3) for values in (points, np.cross(normals, jump)))
        currents.append(SurfaceCurrent(name, places, numbers, density, enclosing[~reverse].repeat(len(pieces))))
    return currents


def _corners(samples: Samples, rows: IntArray) -> RealArray:
    """(n, 4, 3), in the order that the field gave them, which need not be the mesh's."""
    return samples.points[rows[:, None], lattice(samples.divisions).argmax(axis=0)]


def _face_nodes(samples: Samples, rows: IntArray, triangles: IntArray) -> IntArray:
    """(n, points): the samples of each cell that lie on its triangle, in the triangle's own lattice."""
    gaps = lengths(samples.mesh.points[triangles][:, :, None] - _corners(samples, rows)[:, None])
    which = np.eye(4, dtype=np.int64)[gaps.argmin(axis=2)]
    return lattice_places(lattice(samples.divisions, 3) @ which, samples.divisions)


def _normals(points: RealArray, inside: RealArray, divisions: int) -> tuple[RealArray, BoolArray]:
    """Unit normals at curved triangles' points (n, q, 3), toward `inside`, and which triangles turn against them."""
    slopes = shape_gradients(divisions, lattice(divisions, 3) / divisions)
    offsets = points - points[:, :1]
    normals = np.cross(slopes[..., 0] @ offsets, slopes[..., 1] @ offsets)
    turned = dot(normals.mean(axis=1), inside - points.mean(axis=1)) < 0
    sizes = np.maximum(lengths(normals), np.finfo(float).tiny)
    return normals * (np.where(turned, -1, 1)[:, None] / sizes)[..., None], turned


def _opened_tags(mesh: Mesh) -> IntArray:
    """Of the marked triangles that lie on one another."""
    centres = np.sort(mesh.points[mesh.triangles], axis=1).sum(axis=1)
    order = np.lexsort(centres.T)
    return np.unique(mesh.triangle_tags[order[1:][(np.diff(centres[order], axis=0) == 0).all(axis=1)]])


def _interpolation(samples: Samples, rows: IntArray, points: RealArray) -> tuple[IntArray, RealArray]:
    """For points (n, q, 3): which of the cells `rows` holds each, and the weights of its samples; 0 if none does."""
    corners, places = _corners(samples, rows), points.reshape(-1, 3)
    found = containing_cells(corners, places, 1e-6)
    held, weights = found >= 0, np.zeros((len(places), samples.points.shape[1]))
    own = corners[found[held]]
    steps = np.linalg.solve((own[:, 1:] - own[:, :1]).swapaxes(1, 2), (places[held] - own[:, 0])[..., None])[..., 0]
    weights[held] = shape_values(samples.divisions, np.column_stack([1 - steps.sum(axis=1), steps]))
    shape = points.shape[:2]
    return np.append(rows, 0)[found].reshape(shape), weights.reshape(*shape, weights.shape[1])
