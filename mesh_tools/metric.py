"""An anisotropic size field: short across a sharp edge, and long along it where nothing else is near."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.arrays import BoolArray, RealArray
from mesh_tools.geometry import dot, lengths
from mesh_tools.measures import segment_distances, unit

_PAIRS = 100_000  # of points and segments, held at once


@dataclass(frozen=True, eq=False)
class Metric:
    """At each of some points, the size `across` a direction `tangents` (n, 3), and that `along` it."""

    across: RealArray
    along: RealArray
    tangents: RealArray

    @property
    def frames(self) -> RealArray:
        """(n, 3, 3): shrinks lengths along the tangent, so that `across` is the size in every direction."""
        shrinking = (1 - self.across / self.along)[:, None, None]
        return np.eye(3) - shrinking * self.tangents[:, :, None] * self.tangents[:, None]


@dataclass(frozen=True, eq=False)
class SizeField:
    """Segments `ends` (n, 2, 3) with the `sizes` across them, which grow by `growth` times the distance.

    A `straight` segment sets no size along itself, up to `stretch` times its own. Any other asks for isotropic cells.
    """

    ends: RealArray
    sizes: RealArray
    straight: BoolArray
    growth: float
    stretch: float

    def at(self, points: RealArray, largest: RealArray | float) -> Metric:
        """At points (n, 3), where no size may exceed `largest`."""
        across, tangents = np.broadcast_to(largest, len(points)).astype(float), np.zeros_like(points)
        along, directions = across.copy(), unit(self.ends[:, 1] - self.ends[:, 0]) * self.straight[:, None]
        for rows in _clusters(points, max(_PAIRS // max(len(self.sizes), 1), 64)) if len(self.sizes) else ():
            centre = points[rows].mean(axis=0)
            radius, distances = lengths(points[rows] - centre).max(), segment_distances(centre[None], self.ends)[0]
            limit = min(along[rows].max(), self.stretch * (self.sizes + self.growth * (distances + radius)).min())
            near = np.flatnonzero(self.sizes + self.growth * (distances - radius).clip(0) < limit)
            if len(near):
                allowed = self.sizes[near] + self.growth * segment_distances(points[rows], self.ends[near])
                tangents[rows] = directions[near[allowed.argmin(axis=1)]]
                sines = np.sqrt(np.maximum(1 - (tangents[rows] @ directions[near].T) ** 2, self.stretch**-2))
                across[rows] = np.minimum(across[rows], allowed.min(axis=1))
                along[rows] = np.minimum(along[rows], (allowed / sines).min(axis=1))
        return Metric(across, along, tangents)

    def isotropic_sources(self, largest: float) -> RealArray:
        """(n, 4): points on the segments, and the size along them there if it is below `largest`."""
        ends, sources = self.ends, [np.empty((0, 4))]
        while len(ends):
            middles, spans = ends.mean(axis=1), np.sqrt(dot(*[ends[:, 1] - ends[:, 0]] * 2))
            sizes = self.at(middles, 2 * largest).along
            long = spans > 0.4 * sizes
            sources.append(np.column_stack([middles, sizes])[~long & (sizes < largest)])
            ends = halves(ends[long])
        return np.concatenate(sources)


def halves(ends: RealArray) -> RealArray:
    """Both halves of each segment (n, 2, 3)."""
    return np.concatenate([np.stack([ends[:, end], ends.mean(axis=1)], axis=1) for end in (0, 1)])


def _clusters(points: RealArray, most: int) -> list[np.ndarray]:
    """The points' numbers in compact groups, by halving the longest extent."""
    waiting, done = [np.arange(len(points))], []
    while waiting:
        if len(rows := waiting.pop()) <= most:
            done += [rows] if len(rows) else []
        else:
            waiting += np.array_split(rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()])], 2)
    return done
