"""Geometric levels of cells around singular points and lines.

A cell with vertices on the singular set is sliced by planes that close in on them. Every slice is convex, and is cut
into simplices by pulling its lowest-numbered vertex, on which neighbours agree. So the mesh stays conforming, cells
stretch along a line, and each level adds the same number of cells.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.refinement.subdivision import Refined, subdivided


@dataclass(frozen=True, eq=False)
class Graded(Refined):
    """Point i is cut number `cuts[i]` of the edge from `tips[i]` to the singular `hubs[i]`; an old point is cut 0."""

    hubs: IntArray
    tips: IntArray
    cuts: IntArray


def grade(mesh: Mesh, singular: BoolArray, depths: IntArray, ratio: float = 0.2) -> Graded:
    """Put `levels[v]` levels around each singular vertex v, each `ratio` times as thick as the one outside it.

    An edge between two singular vertices is not cut.
    """
    depths = np.where(singular, depths, 0)
    count = len(mesh.points)
    old = np.arange(count)
    if not depths.any():
        return Graded(mesh, np.arange(len(mesh.cells)), old, old, 0 * old)
    edges = mesh.topology.edges.astype(np.int64)
    spokes = edges[singular[edges].sum(axis=1) == 1]
    keys = np.sort(np.where(singular[spokes[:, 0]], spokes @ [count, 1], spokes @ [1, count]))
    hubs, tips = np.divmod(keys, count)
    first_cut = np.cumsum(depths[hubs]) - depths[hubs]
    spoke = np.repeat(np.arange(len(keys)), depths[hubs])
    cuts = np.arange(len(spoke)) - first_cut[spoke] + 1
    fraction = ratio**cuts
    added = mesh.points[hubs[spoke]] + fraction[:, None] * (mesh.points[tips[spoke]] - mesh.points[hubs[spoke]])

    def cut(hub: IntArray, tip: IntArray, depth: IntArray) -> IntArray:
        number = count + first_cut[np.searchsorted(keys, hub * count + tip)] + depth - 1
        return np.where(depth == 0, tip, np.where(depth > depths[hub], hub, number))

    def slice_up(simplices: IntArray) -> tuple[IntArray, IntArray]:
        size = simplices.shape[1]
        on_set, depth = singular[simplices].sum(axis=1), depths[simplices].max(axis=1, initial=0)
        whole = (depth == 0) | (on_set == size)
        parts, parents = [simplices[whole]], [np.flatnonzero(whole)]
        hubs_first = np.take_along_axis(simplices, np.argsort(~singular[simplices], axis=1, kind="stable"), axis=1)
        for hub_count in range(1, size):
            rows = np.flatnonzero(~whole & (on_set == hub_count))
            slices = depth[rows] + 1
            parent = np.repeat(rows, slices)
            level = np.arange(len(parent)) - np.repeat(np.cumsum(slices) - slices, slices)
            vertices = hubs_first[parent].astype(np.int64)
            corners = cut(
                vertices[:, :hub_count, None, None],
                vertices[:, None, hub_count:, None],
                level[:, None, None, None] + np.arange(2),
            )
            for part, owner in _pull(corners, parent):
                solid = (np.diff(np.sort(part, axis=1), axis=1) > 0).all(axis=1)
                parts.append(part[solid])
                parents.append(owner[solid])
        return np.concatenate(parts), np.concatenate(parents)

    fine = subdivided(mesh, added, slice_up(mesh.cells), slice_up(mesh.triangles))
    return Graded(fine.mesh, fine.parents, np.r_[old, hubs[spoke]], np.r_[old, tips[spoke]], np.r_[0 * old, cuts])


def _pull(corners: IntArray, owners: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Triangulate products of three simplices, given as (products, a, b, c) vertex numbers, some of which coincide."""
    apex = corners.min(axis=(1, 2, 3))
    if corners.shape[1:] == (1, 1, 1):
        yield apex[:, None], owners
    for axis in (1, 2, 3):
        for dropped in range(corners.shape[axis] if corners.shape[axis] > 1 else 0):
            facet = np.delete(corners, dropped, axis=axis)
            opposite = np.flatnonzero(facet.min(axis=(1, 2, 3)) != apex)
            if len(opposite):
                for part, rows in _pull(facet[opposite], opposite):
                    yield np.column_stack([apex[rows], part]), owners[rows]
