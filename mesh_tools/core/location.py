"""Which cells hold which points."""

from collections.abc import Iterator

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import dot, face_normals

_CHUNK = 20_000
_HASH = np.array([73_856_093_000_003, 19_349_663_007, 1])
_OCTANTS = np.indices((2, 2, 2)).reshape(3, 8).T


def _points_in_boxes(points: RealArray, low: RealArray, high: RealArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Pairs (point, box), in batches. Boxes of like size share a grid, so that each meets at most eight of its bins."""
    origin = low.min(axis=0)
    levels = np.frexp((high - low).max(axis=1))[1]
    for level in np.unique(levels):
        spacing = 2.0**level
        keys = np.floor((points - origin) / spacing).astype(np.int64) @ _HASH
        order = np.argsort(keys)
        occupied, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        alike = np.flatnonzero(levels == level)
        for boxes in np.split(alike, np.arange(_CHUNK, len(alike), _CHUNK)):
            first, last = (np.floor((ends[boxes] - origin) / spacing).astype(np.int64) for ends in (low, high))
            spans = (last > first) @ np.array([4, 2, 1])
            rows, octants = np.nonzero(np.arange(8) & ~spans[:, None] == 0)
            bins = (first @ _HASH)[rows] + (_OCTANTS @ _HASH)[octants]
            places = np.searchsorted(occupied, bins).clip(max=len(occupied) - 1)
            sizes = np.where(occupied[places] == bins, counts[places], 0)
            box = np.repeat(boxes[rows], sizes)
            point = order[np.arange(len(box)) + np.repeat(starts[places] - np.cumsum(sizes) + sizes, sizes)]
            for axis in range(3):
                along = points[:, axis][point]
                within = (along >= low[:, axis][box]) & (along <= high[:, axis][box])
                point, box = point[within], box[within]
            yield point, box


def containing_cells(corners: RealArray, points: RealArray, slack: float = 1e-12) -> IntArray:
    """For each point, a straight cell in which no barycentric coordinate is below −slack; −1 if there is none."""
    found = np.full(len(points), -1)
    if not len(corners):
        return found
    low = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), np.minimum(corners[:, 2], corners[:, 3]))
    high = np.maximum(np.maximum(corners[:, 0], corners[:, 1]), np.maximum(corners[:, 2], corners[:, 3]))
    margin = 4 * slack * (high - low)
    low, high = low - margin, high + margin
    near = np.flatnonzero(((points >= low.min(axis=0)) & (points <= high.max(axis=0))).all(axis=1))
    if not len(near):
        return found
    for point, cell in _points_in_boxes(points[near], low, high):
        own = corners[cell]
        normals = face_normals(own)
        determinants = dot(normals[:, 1], own[:, 1] - own[:, 0])
        scaled = dot(normals, (points[near[point]] - own[:, 0])[:, None])
        scaled[:, 0] += determinants
        inside = (scaled * np.sign(determinants)[:, None]).min(axis=1) > -slack * np.abs(determinants)
        found[near[point[inside]]] = cell[inside]
    return found
