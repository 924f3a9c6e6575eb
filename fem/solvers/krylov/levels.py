"""A system restricted to some of its functions, or to some of its cells."""

from dataclasses import replace

import numpy as np

from fem.elements.dof_map import DofMap, Numbering
from fem.operators.system import System
from fem.parallel import Communicator
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray

RADIANS_PER_LEVEL = 2.5  # the phase along a cell that each level of the coarse space can follow


def subset(numbering: Numbering, chosen: BoolArray) -> Numbering:
    """The chosen unknowns, in their order."""
    renumbered = np.append(Numbering.of(chosen).unknown, np.int32(-1))
    return Numbering(renumbered[numbering.unknown], int(chosen.sum()), numbering.extra)


def restricted(system: System, test: Numbering, trial: Numbering | None = None) -> System:
    """The same integrals on other functions. With two numberings, it can only be multiplied."""
    terms = tuple((weight, form.on(test, trial or test)) for weight, form in system.terms)
    return System(terms, system.real, system.definite)


def around(system: System, vertices: BoolArray) -> System:
    """The sum over the cells and faces that touch the vertices, whichever rank owns them."""
    dof_maps: dict[DofMap, DofMap] = {}
    for dof_map in {form.dof_map for _, form in system.terms}:
        owns = vertices[dof_map.entities[:, : dof_map.simplices.dimension + 1]].any(axis=1)
        dof_maps[dof_map] = replace(dof_map, owns=owns, communicator=Communicator())
    terms = tuple((weight, replace(form, dof_map=dof_maps[form.dof_map])) for weight, form in system.terms)
    return replace(system, terms=terms)


def levels_of(system: System) -> IntArray:
    """Of each unknown."""
    return system.dof_map.slots.level[system.numbering.slots]


def coefficient_sizes(system: System, quantity: str) -> RealArray:
    """(cells): the magnitude of the weighted coefficients of the volume terms in "curl" or in "value"."""
    total = np.zeros(len(system.dof_map.orders))
    for weight, form in system.terms:
        if form.quantity == quantity and form.dof_map is system.dof_map:
            total += abs(weight * np.trace(form.coefficient, axis1=1, axis2=2)) / 3
    return total


def resolving(system: System) -> BoolArray:
    """The unknowns of the lowest levels that can carry the wave. On cells small in wavelengths, level 1 alone."""
    dof_map, slots = system.dof_map, system.dof_map.slots
    corners = dof_map.simplices.points[dof_map.simplices.cells]
    widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1)
    phases = widths * np.sqrt(coefficient_sizes(system, "value") / coefficient_sizes(system, "curl"))
    wanted = np.clip(1 + phases // RADIANS_PER_LEVEL, 1, np.maximum(dof_map.orders - 1, 1)).astype(np.int8)
    highest = np.ones(len(slots.entity_order), dtype=np.int8)
    np.maximum.at(highest, dof_map.entities.ravel(), wanted.repeat(dof_map.entities.shape[1]))
    return levels_of(system) <= highest[slots.entity[system.numbering.slots]]
