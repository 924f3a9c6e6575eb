"""Areas of triangles, and distances to them, from their corners (n, 3, 3)."""

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.core.geometry import area_vectors


def areas(corners: RealArray) -> RealArray:
    return np.linalg.norm(area_vectors(corners), axis=-1)


def unit(vectors: RealArray) -> RealArray:
    """Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)


def triangle_distances(points: RealArray, corners: RealArray) -> RealArray:
    """From each point (n, 3) to its triangle (n, 3, 3), which may be collapsed to a segment."""
    sides = np.roll(corners, -1, axis=1) - corners
    offsets = points[:, None] - corners
    along = (offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=2), np.finfo(float).tiny)
    to_rim = np.linalg.norm(offsets - np.clip(along, 0, 1)[..., None] * sides, axis=2).min(axis=1)
    normals = unit(area_vectors(corners))
    above = ((np.cross(sides, offsets) * normals[:, None]).sum(axis=2) > 0).all(axis=1)
    return np.where(above, abs((offsets[:, 0] * normals).sum(axis=1)), to_rim)


def segment_distances(points: RealArray, ends: RealArray) -> RealArray:
    """(points, segments): from each point (n, 3) to each segment (m, 2, 3), which may have no length."""
    origin = points[:1].sum(axis=0)  # nearby, so that the squares lose few digits
    points, starts, sides = points - origin, ends[:, 0] - origin, ends[:, 1] - ends[:, 0]
    squares, products = (sides**2).sum(axis=1), points @ sides.T - (starts * sides).sum(axis=1)
    along = np.clip(products / np.maximum(squares, 1e-100), 0, 1)
    to_starts = (points**2).sum(axis=1)[:, None] - 2 * points @ starts.T + (starts**2).sum(axis=1)
    return np.sqrt(np.maximum(to_starts - along * (2 * products - along * squares), 0))


def crossing_distances(first: RealArray, second: RealArray) -> RealArray:
    """(n, m): between segments (n, 2, 3) and (m, 2, 3) where both are nearest inside their ends; elsewhere infinite."""
    a, b = first[:, None, 1] - first[:, None, 0], second[:, 1] - second[:, 0]
    offsets, normals = second[:, 0] - first[:, None, 0], np.cross(a, b)
    squares = (normals**2).sum(axis=2)
    inside = squares > 1e-12 * (a**2).sum(axis=2) * (b**2).sum(axis=1)
    for other in a, b:
        along = (np.cross(offsets, other) * normals).sum(axis=2)
        inside &= (along > 0) & (along < squares)
    return np.where(inside, abs((offsets * normals).sum(axis=2)) / np.sqrt(squares + 1e-300), np.inf)
