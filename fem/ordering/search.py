"""Contests between several orders of one graph, within a counted amount of work."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numba

from fem.ordering.annealing import anneal
from fem.ordering.graph import Graph
from fem.ordering.relaxation import NodeOrder, Schedule, measure, relax
from mesh_tools.core.arrays import IntArray

# From an order, a number of sweeps and a seed to an order that is no wider.
Move = Callable[[NodeOrder, int, int], NodeOrder]

_TRIAL = Schedule(reach=(0.5, 0.95), gain=0.55, momentum=0.6)
_FINISH = Schedule(reach=(0.75, 0.98), gain=0.5, momentum=0.7)
_MELT = Schedule(reach=(0.5, 1.0), gain=0.6, momentum=0.4, noise=0.15)
_TEMPER = Schedule(reach=(0.75, 1.0), gain=0.3, momentum=0.7, noise=0.06)
# Exchanges move single nodes, which is too slow a way to change a large graph.
_MOST_NODES_TO_ANNEAL = 5_000
# An annealing sweep costs about this many relaxation sweeps.
_ANNEALING_COST = 5
_LEAST_WORK_FOR_THREADS = 5_000_000


def quick_search(graph: Graph, starts: Iterable[IntArray], sweeps: int, good_enough: int) -> NodeOrder:
    """Relaxes a few starts briefly, and spends the rest of the sweeps on the narrowest."""
    count = min(max(sweeps // 50, 1), 6)
    field = sorted((measure(graph, order) for order in islice(starts, count + 2)), key=_width)[:count]
    trial = sweeps if count == 1 else sweeps * 3 // (5 * count)
    if field[0].width > good_enough:
        field = _round(graph, field, trial, _relaxing(graph, _TRIAL))
    if count == 1 or field[0].width <= good_enough:
        return field[0]
    return relax(graph, field[0].order, sweeps - count * trial, _FINISH)


def long_search(
    graph: Graph, starts: Iterable[IntArray], champion: NodeOrder, sweeps: int, good_enough: int
) -> NodeOrder:
    """A knock-out: each round gives fewer orders more sweeps. The result is never wider than `champion`."""
    field = [measure(graph, order) for order in islice(starts, min(max(sweeps // 1000, 3), 48))]
    small = graph.size <= _MOST_NODES_TO_ANNEAL and graph.weights.max() == 1

    def annealing(node_order: NodeOrder, length: int, seed: int) -> NodeOrder:
        return anneal(graph, node_order, length // _ANNEALING_COST, seed)

    # Each round's move, its number of entrants and its share of the sweeps.
    rounds = [(_relaxing(graph, _TRIAL), len(field), 0.1), (_relaxing(graph, _MELT), max(len(field) // 2, 2), 0.25)]
    if small:
        rounds += [(_relaxing(graph, _TEMPER), 8, 0.15), (annealing, 6, 0.25), (annealing, 2, 0.25)]
    else:
        rounds += [(_relaxing(graph, _TEMPER), 2, 0.4), (_relaxing(graph, _FINISH), 2, 0.25)]
    for number, (move, entrants, share) in enumerate(rounds):
        if min(champion.width, field[0].width) <= good_enough:
            break
        length = int(share * sweeps / entrants)
        field = _round(graph, field[:entrants], length, move, number)
        if number == 0:
            field = sorted([champion, *field], key=_width)
    return min(champion, field[0], key=_width)


def _relaxing(graph: Graph, schedule: Schedule) -> Move:
    return lambda node_order, sweeps, seed: relax(graph, node_order.order, sweeps, schedule, seed)


def _round(graph: Graph, field: Sequence[NodeOrder], sweeps: int, move: Move, number: int = 0) -> list[NodeOrder]:
    """Every order after its move, the narrowest first. The result does not depend on the number of threads."""
    arguments = (field, [sweeps] * len(field), range(1000 * number + 1, 1000 * (number + 1)))
    threads = min(len(field), _threads())
    if threads == 1 or len(field) * sweeps * graph.sweep_cost < _LEAST_WORK_FOR_THREADS:
        return sorted(map(move, *arguments), key=_width)
    with ThreadPoolExecutor(threads) as pool:
        return sorted(pool.map(move, *arguments), key=_width)


def _threads() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return min(cores, max(int(asked), 1)) if asked.isdecimal() else cores


def _width(node_order: NodeOrder) -> int:
    return node_order.width
