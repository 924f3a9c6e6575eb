"""Cuts a mesh into parts of equal weight with small interfaces, by METIS (Karypis and Kumar, 1998)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.process_state import kept_signals
from mesh_tools.core.topology import Topology

MOST_STRETCH = 30.0  # beyond it, an edge counts as no shorter
_WEIGHT_TOTAL = 2**28  # METIS may add weights in 32 bits


def partition_cells(topology: Topology, weights: RealArray, parts: int) -> IntArray:
    """The part of each cell. Few faces lie between parts."""
    pairs = topology.face_cells[topology.face_cells[:, 1] >= 0]
    return _partition(pairs, np.ones(len(pairs)), weights, parts, imbalance=0.01)


def partition_vertices(points: RealArray, topology: Topology, weights: RealArray, parts: int) -> IntArray:
    """The part of each vertex. The short edges of stretched cells stay within a part wherever they can."""
    lengths = np.linalg.norm(points[topology.edges[:, 1]] - points[topology.edges[:, 0]], axis=1)
    longest = np.zeros(len(lengths))
    in_cell = topology.cell_edges.shape[1]
    np.maximum.at(longest, topology.cell_edges.ravel(), lengths[topology.cell_edges].max(axis=1).repeat(in_cell))
    return _partition(topology.edges, np.minimum(longest / lengths, MOST_STRETCH) ** 2, weights, parts, imbalance=0.5)


def _whole(weights: RealArray) -> IntArray:
    """Positive integers in about the same proportions."""
    total = float(weights.sum())
    scale = min(_WEIGHT_TOTAL, 1000 * len(weights)) / total if total else 0.0
    return np.maximum(np.round(weights * scale), 1)


def _partition(pairs: IntArray, strengths: RealArray, weights: RealArray, parts: int, imbalance: float) -> IntArray:
    count = len(weights)
    if parts == 1 or count <= 2 * parts or len(pairs) == 0:  # METIS complains on standard output of so few nodes
        return np.arange(count) * parts // max(count, 1)
    graph = sparse.coo_array((_whole(strengths), tuple(pairs.T)), (count, count))
    graph = (graph + graph.T).tocsr()
    try:
        import pymetis
    except ImportError:  # It has no wheel for Windows.
        return _bisected(graph, weights, parts)
    index = pymetis.zero_copy_dtype()
    # Bisection would print as well, if one node outweighed a whole part.
    capped = np.minimum(weights, weights.sum() / (2 * parts))
    found = kept_signals()(pymetis.part_graph)(
        parts,
        pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index)),
        vweights=_whole(capped).astype(index),
        eweights=graph.data.astype(index),
        recursive=False,
        options=pymetis.Options(seed=0, ufactor=round(1000 * imbalance)),
    )
    return np.asarray(found.vertex_part, dtype=np.int64)


def _bisected(graph: sparse.csr_array, weights: RealArray, parts: int) -> IntArray:
    """Recursive bisection along the levels of a breadth-first search (Simon, 1991). Its interfaces are larger."""
    found = np.zeros(len(weights), dtype=np.int64)
    if parts > 1 and len(weights) > 1:
        order, first = reverse_cuthill_mckee(graph, symmetric_mode=True), parts // 2
        middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() * first / parts).clip(1, len(order) - 1)
        for nodes, offset, count in (order[:middle], 0, first), (order[middle:], first, parts - first):
            found[nodes] = offset + _bisected(graph[nodes][:, nodes], weights[nodes], count)
    return found
