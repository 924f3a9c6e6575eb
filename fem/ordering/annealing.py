"""Winning the last few places on a small graph, by simulated annealing on exchanges of two nodes."""

import numpy as np

from fem.ordering.graph import Graph
from fem.ordering.relaxation import NodeOrder
from mesh_tools.core.arrays import IntArray
from mesh_tools.core.compiling import kernel

# Temperatures, in bandwidths.
_HOT, _COLD = 0.06, 0.004


def anneal(graph: Graph, start: NodeOrder, sweeps: int, seed: int) -> NodeOrder:
    """An order no wider than `start`, for a graph whose weights are all 1.

    The energy is the length by which edges overshoot a band one narrower than the best so far.
    """
    occupants = np.zeros((2, graph.unknowns), np.int32)
    places = np.empty(graph.size, np.int32)
    for side in (0, 1):
        nodes = start.order[graph.sides[start.order] == side]
        occupants[side, : len(nodes)] = nodes
        places[nodes] = np.arange(len(nodes))
    best = places.copy()
    width = _anneal(graph.pointers, graph.neighbours, graph.sides, occupants, places, best, start.width, sweeps, seed)
    return NodeOrder(int(width), np.argsort(best, kind="stable").astype(np.int32))


@kernel
def _anneal(
    pointers: IntArray,
    neighbours: IntArray,
    sides: IntArray,
    occupants: IntArray,
    places: IntArray,
    best: IntArray,
    narrowest: int,
    sweeps: int,
    state: int,
) -> int:
    last = occupants.shape[1] - 1
    for sweep in range(sweeps):
        limit = narrowest - 1
        temperature = narrowest * (_COLD + (_HOT - _COLD) * (1.0 - sweep / sweeps) ** 2)
        for node in range(len(places)):
            here = places[node]
            low, high, change = last, 0, 0
            for edge in range(np.uint32(pointers[node]), np.uint32(pointers[node + 1])):
                place = places[np.uint32(neighbours[edge])]
                low, high = min(low, place), max(high, place)
                change -= max(0, abs(place - here) - limit)
            # A place in or just beside the node's window. The generator is Knuth's, and wraps at 64 bits.
            state = state * 6364136223846793005 + 1442695040888963407
            first = max(0, min(min(high - limit, low + limit), here) - 2)
            end = min(last, max(max(high - limit, low + limit), here) + 2) + 1
            there = first + ((((state >> 40) & 0xFFFFFF) * (end - first)) >> 24)
            other = occupants[sides[node], there]
            places[node], places[other] = there, here
            for edge in range(np.uint32(pointers[node]), np.uint32(pointers[node + 1])):
                change += max(0, abs(places[np.uint32(neighbours[edge])] - there) - limit)
            for edge in range(np.uint32(pointers[other]), np.uint32(pointers[other + 1])):
                place = places[np.uint32(neighbours[edge])]
                change += max(0, abs(place - here) - limit) - max(0, abs(place - there) - limit)
            # (1 − x/8)⁸ stands in for exp(−x), whose last bit differs between machines.
            if ((state >> 16) & 0xFFFFFF) < 2**24 * max(0.0, 1.0 - change / (8.0 * temperature)) ** 8:
                occupants[sides[node], there], occupants[sides[node], here] = node, other
            else:
                places[node], places[other] = here, there

        width = 0
        for node in range(len(places)):
            for edge in range(np.uint32(pointers[node]), np.uint32(pointers[node + 1])):
                width = max(width, places[np.uint32(neighbours[edge])] - places[node])
        if width < narrowest:
            narrowest = width
            for node in range(len(places)):
                best[node] = places[node]
    return narrowest
