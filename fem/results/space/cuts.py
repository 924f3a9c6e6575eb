"""|E| on planes through the model."""

from dataclasses import dataclass

import numpy as np

from fem.meshing.domain import Domain
from fem.results.sampling import Samples
from fem.results.space.facets import outline, rounded
from fem.results.space.surfaces import metal_tags, outside_pml
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.geometry import area_vectors, lengths

_MOST_OVER_MEDIAN = 4  # of |E|² within a cell: the few samples on a sharp edge must not outweigh the rest
_SPIKE = 30  # times the mean |E|²
_CLEARANCE = 0.2  # of a layer's thickness, from its faces
_NODAL = 0.5  # A middle cut with less than this share of another's energy lies near a node.
# With its corners sorted by height and `below` of them under the plane, the edges of a tetrahedron that the
# corners of each triangle of the cut lie on.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, eq=False)
class Cut:
    """Triangles (n, 3, 3) in the plane where coordinate `axis` equals `level`, and |E| (n, 3) at their corners."""

    axis: int
    level: float
    corners: RealArray
    strength: RealArray

    @property
    def areas(self) -> RealArray:
        return lengths(area_vectors(self.corners))

    @property
    def energy(self) -> float:
        """About ∫ |E|², by the median of each triangle's corners, which a singular one does not move."""
        return float(self.areas @ np.sort(self.strength, axis=1)[:, 1] ** 2)


def cut(samples: Samples, field: ComplexArray, axis: int, level: float) -> Cut:
    """Marching tetrahedra on the pieces of the cells that the plane meets."""
    under = samples.points[..., axis] < level
    cells = np.flatnonzero(under.any(axis=1) & ~under.all(axis=1))
    below = under[cells].view(np.int8)[:, samples.pieces.T].sum(axis=1, dtype=np.int8)
    owners, pieces = np.nonzero(below % 4)
    nodes, below = samples.pieces[pieces] + under.shape[1] * cells[owners, None], below[owners, pieces]
    points, values = samples.points.reshape(-1, 3), field.reshape(-1, 3)
    nodes = np.take_along_axis(nodes, points[nodes, axis].argsort(axis=1), axis=1)
    edges = np.concatenate(
        [nodes[below == count][:, triangles].reshape(-1, 3, 2) for count, triangles in _CUTS.items()]
    )
    start, end = edges[..., 0], edges[..., 1]
    share = ((level - points[start, axis]) / (points[end, axis] - points[start, axis]))[..., None]
    corners, vectors = (data[start] + share * (data[end] - data[start]) for data in (points, values))
    return Cut(axis, level, corners, np.linalg.norm(vectors, axis=-1))


def metal_edges(samples: Samples, domain: Domain | None) -> RealArray:
    """(n, 2, 3): where the metal outside the PMLs ends or folds."""
    if domain is None:
        return np.empty((0, 2, 3))
    mesh = samples.mesh
    metal = outside_pml(mesh, domain.pml_tags) & np.isin(mesh.triangle_tags, metal_tags(domain))
    return outline(rounded(mesh, mesh.triangles[metal]))


def telling_cuts(samples: Samples, field: ComplexArray, edges: RealArray) -> list[Cut]:
    """One across each axis, through the bulk of the electric energy, and off the planes that hold sharp `edges`.

    In such a plane a picture would show the edge's singular field, and little else.
    """
    spread = samples.points - samples.points.mean(axis=1, keepdims=True)
    volumes = np.sqrt(abs(np.linalg.det(spread.transpose(0, 2, 1) @ spread)))  # Up to a common factor.
    density = (field.real**2 + field.imag**2) @ np.ones(3)
    usual = _MOST_OVER_MEDIAN * np.median(density, axis=1, keepdims=True)
    energy = volumes[:, None] * np.minimum(density, usual)
    mean = energy.mean(axis=1).sum() / volumes.sum()
    # Interpolation would spread a sample on a sharp edge over its whole piece, so such a spike is cut down.
    limit = np.maximum(usual, _SPIKE * mean + np.finfo(float).tiny)
    field = field * np.sqrt(limit / np.maximum(density, limit))[..., None].astype(np.float32)
    cuts = []
    for axis in range(3):
        middle, *others = (
            cut(samples, field, axis, at) for at in _levels(samples.points[..., axis], energy, edges[..., axis])
        )
        best = max(others, key=lambda other: other.energy)
        cuts.append(middle if middle.energy >= _NODAL * best.energy else best)
    return [found for found in cuts if len(found.corners)]


def _levels(heights: RealArray, energy: RealArray, edges: RealArray) -> RealArray:
    """Where the energy is halved, and quartered, in the richest layer between edges whose ends (n, 2) are level."""
    slabs, faces = np.histogram(heights, bins=1001, weights=energy)
    running, step = np.r_[0, np.cumsum(slabs)], faces[1] - faces[0]
    planes = np.unique(np.r_[faces[[0, -1]], edges[abs(edges[:, 0] - edges[:, 1]) < 1e-3 * step, 0]])
    # The samples on a plane belong to neither side. Of two layers with equal energy, the thinner has more to show.
    below, above = (np.interp(ends, faces, running) for ends in (planes[:-1] + step, planes[1:] - step))
    layer = ((above - below) / np.sqrt(np.diff(planes) + step)).argmax()
    levels = np.interp(below[layer] + np.array([0.5, 0.25, 0.75]) * (above - below)[layer], running, faces)
    low, high = planes[layer : layer + 2]
    levels = levels.clip(low + _CLEARANCE * (high - low), high - _CLEARANCE * (high - low))
    return levels.round(int(np.ceil(-np.log10(0.1 * (high - low)))))
