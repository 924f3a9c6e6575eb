"""Areas of triangles, and distances to them, from their corners (n, 3, 3)."""

import numpy as np

from mesh_tools.arrays import RealArray
from mesh_tools.geometry import area_vectors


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
