"""Narrowing an order by moving all its nodes at once.

A node suits both the level before and the level after if it lies in a window: within a chosen reach of its first and of
its last neighbour. Each sweep pulls the nodes that lie outside their windows towards them, and sorts. Nodes that
have room feel no pull and are pushed aside, so crowded levels drain into their neighbours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem.ordering.graph import Graph
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.compiling import kernel


class NodeOrder(NamedTuple):
    """An order of a graph's nodes, and its bandwidth in unknowns."""

    width: int
    order: IntArray


@dataclass(frozen=True)
class Schedule:
    """How a relaxation runs. `reach` (at the start and at the end) and `noise` (at the start) are in bandwidths.

    `gain` is the part of the way to its window that a node moves in a sweep, and `momentum` the part of its last move
    that it repeats. Much more of either makes the order oscillate.
    """

    reach: tuple[float, float]
    gain: float
    momentum: float
    noise: float = 0.0


def relax(graph: Graph, order: IntArray, sweeps: int, schedule: Schedule, seed: int = 0) -> NodeOrder:
    """The narrowest of `order` and the orders that `sweeps` sweeps pass through."""
    size, best = graph.size, order.astype(np.int32)
    width = _relax(
        graph.pointers,
        graph.neighbours,
        graph.weights,
        graph.sides,
        best,
        np.empty((5, size), np.int32),
        np.empty(graph.unknowns, np.int32),
        np.empty(2 * size + 1, np.int32),
        np.zeros(size),
        int(sweeps),
        (*schedule.reach, schedule.gain, schedule.momentum, schedule.noise),
        seed,
    )
    return NodeOrder(int(width), best)


def measure(graph: Graph, order: IntArray) -> NodeOrder:
    """`order` with its bandwidth."""
    return relax(graph, order, 0, Schedule((1.0, 1.0), 0.0, 0.0))


@kernel
def _relax(
    pointers: IntArray,
    neighbours: IntArray,
    weights: IntArray,
    sides: IntArray,
    best: IntArray,
    scratch: IntArray,
    last_unknown: IntArray,
    buckets: IntArray,
    velocity: RealArray,
    sweeps: int,
    settings: tuple[float, ...],
    state: int,
) -> int:
    first_reach, last_reach, gain, momentum, noise = settings
    order, spare, places, lowest, highest = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    size, unknowns = len(best), len(last_unknown)
    scale = 2.0 * size / unknowns
    narrowest = unknowns
    for rank in range(size):
        order[rank] = best[rank]
    for sweep in range(sweeps + 1):
        next_row = next_column = 0
        for rank in range(size):
            node = np.uint32(order[rank])
            place = next_column if sides[node] else next_row
            places[node] = place
            last_unknown[np.uint32(place)] = place + weights[node] - 1
            next_column += sides[node] * weights[node]
            next_row += (1 - sides[node]) * weights[node]

        width = 0
        for index in range(size):
            low = high = places[index]
            for edge in range(np.uint32(pointers[index]), np.uint32(pointers[index + 1])):
                other = places[np.uint32(neighbours[edge])]
                low, high = min(low, other), max(high, other)
            lowest[index], highest[index] = low, last_unknown[np.uint32(high)]
            width = max(width, highest[index] - places[index])
        if width <= narrowest:
            narrowest = width
            for rank in range(size):
                best[rank] = order[rank]
        if sweep == sweeps:
            break

        reach = narrowest * (first_reach + (last_reach - first_reach) * sweep / sweeps)
        shake = narrowest * noise * (1.0 - sweep / sweeps)
        for bucket in range(len(buckets)):
            buckets[bucket] = 0
        for index in range(size):
            forward = max(0.0, highest[index] - places[index] - reach)
            backward = max(0.0, places[index] + weights[index] - 1 - lowest[index] - reach)
            velocity[index] = momentum * velocity[index] + gain * (forward - backward)
            state = (state * 1103515245 + 12345) & 0x7FFFFFFF
            goal = places[index] + 0.5 * weights[index] + velocity[index] + shake * (state / 2**30 - 1.0)
            key = int(min(max(scale * goal - 0.5, 0.0), 2.0 * size - 1.0))
            lowest[index] = key
            buckets[np.uint32(key + 1)] += 1

        # A stable counting sort, on the keys that `lowest` now holds.
        for bucket in range(2 * size):
            buckets[bucket + 1] += buckets[bucket]
        for rank in range(size):
            slot = np.uint32(lowest[np.uint32(order[rank])])
            spare[np.uint32(buckets[slot])] = order[rank]
            buckets[slot] += 1
        order, spare = spare, order
    return narrowest
