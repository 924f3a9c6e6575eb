"""An anisotropic size field: short across a sharp edge, and long along it where nothing else is near."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import lengths
from mesh_tools.core.measures import segment_distances, unit

_PAIRS = 100_000  # of points and segments, held at once
_ANISOTROPIC = 1.8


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


class Sources(NamedTuple):
    """Segments `ends` (n, 2, 3) and the `sizes` across them. Only a `straight` one lets cells stretch along it."""

    ends: RealArray = np.empty((0, 2, 3))
    sizes: RealArray = np.empty(0)
    straight: BoolArray = np.empty(0, dtype=bool)

    @staticmethod
    def at_points(points: RealArray, sizes: RealArray) -> "Sources":
        return Sources(np.stack([points, points], axis=1), sizes, np.zeros(len(sizes), dtype=bool))

    def joined(self, *others: "Sources") -> "Sources":
        return Sources(*map(np.concatenate, zip(self, *others, strict=True)))

    def scaled(self, factor: float) -> "Sources":
        return Sources(factor * self.ends, factor * self.sizes, self.straight)


NO_SOURCES = Sources()


@dataclass(frozen=True, eq=False)
class SizeField:
    """The sources' sizes grow by `growth` times the distance. `stretch` is the most that a cell may be longer."""

    sources: Sources
    growth: float
    stretch: float

    def is_anisotropic(self, largest: float) -> bool:
        """Whether it asks for cells that are much longer than they are wide."""
        metric = self.at(self.sources.ends[self.sources.straight].mean(axis=1), largest)
        return bool((metric.along > _ANISOTROPIC * metric.across).any())

    def at(self, points: RealArray, largest: RealArray | float) -> Metric:
        """At points (n, 3), where no size may exceed `largest`."""
        ends, sizes, straight = self.sources
        across, tangents = np.broadcast_to(largest, len(points)).astype(float), np.zeros_like(points)
        along, directions = across.copy(), unit(ends[:, 1] - ends[:, 0]) * straight[:, None]
        for rows in _clusters(points, max(_PAIRS // max(len(sizes), 1), 64)) if len(sizes) else ():
            centre = points[rows].mean(axis=0)
            radius, distances = lengths(points[rows] - centre).max(), segment_distances(centre[None], ends)[0]
            limit = min(along[rows].max(), self.stretch * (sizes + self.growth * (distances + radius)).min())
            near = np.flatnonzero(sizes + self.growth * (distances - radius).clip(0) < limit)
            if len(near):
                allowed = sizes[near] + self.growth * segment_distances(points[rows], ends[near])
                tangents[rows] = directions[near[allowed.argmin(axis=1)]]
                sines = np.sqrt(np.maximum(1 - (tangents[rows] @ directions[near].T) ** 2, self.stretch**-2))
                across[rows] = np.minimum(across[rows], allowed.min(axis=1))
                along[rows] = np.minimum(along[rows], (allowed / sines).min(axis=1))
        return Metric(across, along, tangents)

    def isotropic_sources(self, largest: float) -> RealArray:
        """(n, 4): points on the segments, and the size along them there if it is below `largest`."""
        ends, sources = self.sources.ends, [np.empty((0, 4))]
        while len(ends):
            middles, spans = ends.mean(axis=1), lengths(ends[:, 1] - ends[:, 0])
            sizes = self.at(middles, 2 * largest).along
            long = spans > 0.4 * sizes
            sources.append(np.column_stack([middles, sizes])[~long & (sizes < largest)])
            ends = halves(ends[long])
        return np.concatenate(sources)


def halves(ends: RealArray) -> RealArray:
    """Both halves of each segment (n, 2, 3)."""
    return np.concatenate([np.stack([ends[:, end], ends.mean(axis=1)], axis=1) for end in (0, 1)])


def _clusters(points: RealArray, most: int) -> list[IntArray]:
    """The points' numbers in compact groups, by halving the longest extent."""
    waiting, done = [np.arange(len(points))], []
    while waiting:
        if len(rows := waiting.pop()) <= most:
            done += [rows] if len(rows) else []
        else:
            waiting += np.array_split(rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()])], 2)
    return done
