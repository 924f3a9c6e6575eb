"""Sizes and shapes of straight cells and triangles, from their corners: (cells, 4, 3) or (triangles, 3, 3)."""

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.core.topology import local_entities


def dot(a: RealArray, b: RealArray) -> RealArray:
    """Scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def lengths(vectors: RealArray) -> RealArray:
    """Euclidean norms along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def signed_volumes(corners: RealArray) -> RealArray:
    """Positive where the edges that leave corner 0 are right-handed."""
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    return dot(np.cross(a, b), c) / 6


def area_vectors(corners: RealArray) -> RealArray:
    """Each triangle's right-handed normal, as long as its area."""
    return np.cross(corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]) / 2


def edge_lengths(corners: RealArray) -> RealArray:
    """(simplices, edges), in the order of `local_entities`."""
    edges = local_entities(corners.shape[1], 2)
    return np.stack([lengths(corners[:, a] - corners[:, b]) for a, b in edges], axis=1)


def face_normals(corners: RealArray) -> RealArray:
    """(cells, 4, 3): 6 × signed volume × the gradient of each barycentric coordinate; twice a face's area long."""
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    normals = np.cross(b, c), np.cross(c, a), np.cross(a, b)
    return np.stack([-(normals[0] + normals[1] + normals[2]), *normals], axis=1)


def circumcentre_offsets(corners: RealArray, normals: RealArray) -> RealArray:
    """12 × signed volume × the vector from corner 0 to the circumcentre, given the `face_normals`."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.einsum("ck,cki->ci", dot(edges, edges), normals[:, 1:])


def radius_ratios(corners: RealArray) -> RealArray:
    """Q = 3 × inradius / circumradius: 1 for a regular cell, 0 for a flat one."""
    normals = face_normals(corners)
    determinants = dot(normals[:, 1], corners[:, 1] - corners[:, 0])
    divisors = lengths(normals).sum(axis=1) * lengths(circumcentre_offsets(corners, normals))
    # Four points on one circle make both vanish, so rounding alone would decide the quotient.
    solid = np.abs(determinants) > 1e-14 * lengths(normals[:, 1]) * lengths(corners[:, 1] - corners[:, 0])
    return np.divide(6 * determinants**2, divisors, out=np.zeros(len(corners)), where=solid & (divisors > 0)).clip(0, 1)


def dihedral_angles(corners: RealArray) -> RealArray:
    """(cells, 6), in degrees."""
    normals = face_normals(corners)
    pairs = [(normals[:, a], normals[:, b]) for a, b in local_entities(4, 2)]
    return np.degrees(np.stack([np.arctan2(lengths(np.cross(m, n)), -dot(m, n)) for m, n in pairs], axis=1))
