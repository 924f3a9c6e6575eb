"""|E| on planes through the model."""

from dataclasses import dataclass

import numpy as np

from fem.results.sampling import Samples
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.geometry import area_vectors, lengths

_MOST_OVER_MEDIAN = 4  # of |E|² within a cell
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


def telling_cuts(samples: Samples, field: ComplexArray) -> list[Cut]:
    """One across each axis: where it halves the electric energy, unless the field nearly vanishes there."""
    spread = samples.points - samples.points.mean(axis=1, keepdims=True)
    volumes = np.sqrt(abs(np.linalg.det(spread.transpose(0, 2, 1) @ spread)))  # Up to a common factor.
    density = np.linalg.norm(field, axis=-1) ** 2
    # The field is unbounded at a sharp edge, whose few samples would draw every cut onto it.
    energy = volumes[:, None] * np.minimum(density, _MOST_OVER_MEDIAN * np.median(density, axis=1, keepdims=True))
    cuts = []
    for axis in range(3):
        slabs, faces = np.histogram(samples.points[..., axis], bins=1001, weights=energy)
        running = np.r_[0, np.cumsum(slabs)]
        levels = np.interp(np.array([0.5, 0.25, 0.75]) * running[-1], running, faces)
        middle, *others = (cut(samples, field, axis, level) for level in levels)
        best = max(others, key=lambda other: other.energy)
        cuts.append(middle if middle.energy >= 0.4 * best.energy else best)
    return [found for found in cuts if len(found.corners)]
