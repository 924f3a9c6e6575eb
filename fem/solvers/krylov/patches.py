"""Overlapping patches of unknowns, in colours whose members share no cell.

A patch holds every function around a cluster of vertices: a union of the stars of Arnold, Falk and Winther (2000), so
it holds the gradients that a Maxwell smoother must treat. Clusters keep short edges inside, so a stack of graded cells
falls into one patch, and is solved exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem.elements.dof_map import DofMap, Numbering
from fem.solvers.krylov.gauge import Gauge
from mesh_tools.core.arrays import IntArray
from mesh_tools.core.partition import partition_vertices

PATCH_UNKNOWNS = 3000  # before the overlap; larger patches save few iterations, and their factors leave the cache


@dataclass(frozen=True, eq=False)
class Patch:
    """`rank` assembles and solves it."""

    vertices: IntArray
    unknowns: IntArray
    colour: int
    rank: int


def _incidence(rows: IntArray, columns: int) -> sparse.csr_array:
    """Each row shares a weight of 1 among the columns that it lists."""
    count, width = rows.shape
    return sparse.csr_array(
        (np.full(rows.size, 1 / width), rows.ravel(), np.arange(count + 1) * width), (count, columns)
    )


def _colours(neighbours: sparse.csr_array) -> IntArray:
    colours = np.full(neighbours.shape[0], -1)
    for patch in np.argsort(-np.diff(neighbours.indptr), kind="stable"):
        taken = set(colours[neighbours.indices[neighbours.indptr[patch] : neighbours.indptr[patch + 1]]].tolist())
        colours[patch] = min(set(range(len(taken) + 1)) - taken)
    return colours


def _ranks(colours: IntArray, sizes: IntArray, count: int) -> IntArray:
    """Equal work in each colour. Neighbouring numbers are near in space, and go to the same rank."""
    ranks = np.zeros(len(colours), dtype=int)
    for colour in np.unique(colours):
        work = sizes[colours == colour] + 1
        ranks[colours == colour] = (np.cumsum(work) - work / 2) * count // work.sum()
    return ranks


def find_patches(dof_map: DofMap, numbering: Numbering, gauge: Gauge | None) -> list[Patch]:
    """Every rank's patches. `numbering` is the gauge's, if there is one."""
    topology, points = dof_map.slots.topology, dof_map.simplices.points
    entities = (np.arange(len(points))[:, None], topology.edges, topology.faces, topology.cells)
    corners = sparse.vstack([_incidence(part, len(points)) for part in entities], format="csr")
    entity = dof_map.slots.entity[numbering.slots]
    weights = np.bincount(entity, minlength=corners.shape[0]) @ corners
    count = max(1, round(numbering.size / PATCH_UNKNOWNS))
    cluster = partition_vertices(points, topology, weights, count) if dof_map.communicator.rank == 0 else None
    members = _incidence(np.asarray(dof_map.communicator.broadcast(cluster))[:, None], count)

    unknowns, vertices = (corners @ members)[entity].tocsc(), members.tocsc()
    # A conductor's potential reaches beyond any one patch, unless the gauge finds all of it there.
    local = np.bincount(numbering.unknown[: len(points)] + 1, minlength=numbering.size + 1)[1:] <= 1
    touching = _incidence(topology.edges, len(points)) @ members
    colours = _colours((touching.T @ touching).tocsr())
    ranks = _ranks(colours, np.diff(unknowns.indptr), dof_map.communicator.size)
    patches = []
    for number in range(count):
        inside, near = (part.indices[part.indptr[number] : part.indptr[number + 1]] for part in (vertices, unknowns))
        near = near[gauge.independent(near, inside) if gauge else local[near]]
        if len(near):
            patches.append(Patch(inside, near, int(colours[number]), int(ranks[number])))
    return patches
