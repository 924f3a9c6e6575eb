"""Placing a model's ports and boundaries on the faces of a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from fem.meshing.named_mesh import NamedMesh
from fem.meshing.selectors import FaceSelector, find_groups
from fem.model import Boundary, Model
from fem.model.messages import folded, shown
from fem.model.model import SIDES
from fem.physics.walls import PEC, PMC, SurfaceCondition, surface_condition
from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.marking import split_tags
from mesh_tools.core.mesh import Group, Mesh

Selection: TypeAlias = tuple[str, tuple[str, ...]]  # the key for messages, and its selectors


@dataclass(frozen=True, eq=False)
class Opening:
    """A `pml` boundary, and the triangle tags that are left to it."""

    key: str
    boundary: Boundary
    tags: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Roles:
    """A mesh whose triangles are tagged so that all with one tag have one role.

    named: the tags that some port or boundary names, other than through `outer`.
    metal: the tags of sheets and metal surfaces that keep their own material.
    port_sheets: for each port, the tags of each sheet that has a direction of its own.
    on_mirror: the tags of the mirror planes, which are magnetic walls until a symmetry class says otherwise.
    """

    mesh: Mesh
    walls: Mapping[int, SurfaceCondition]
    ports: tuple[tuple[int, ...], ...]
    selections: tuple[tuple[int, ...], ...]
    openings: tuple[Opening, ...]
    named: tuple[int, ...]
    metal: tuple[int, ...]
    port_sheets: tuple[tuple[tuple[int, ...], ...], ...]
    on_mirror: tuple[int, ...]

    def conditions(self) -> IntArray:
        """For each triangle, a number that equal conditions share; 0 if there is none, and −1 on a mirror plane."""
        numbers = np.zeros(self.mesh.triangle_tags.max() + 1, dtype=np.int64)
        kinds = sorted({wall.kind for wall in self.walls.values()})
        numbers[list(self.walls)] = [2 + kinds.index(wall.kind) for wall in self.walls.values()]
        numbers[[tag for opening in self.openings for tag in opening.tags]] = 1
        for index, tags in enumerate(self.ports):
            numbers[list(tags)] = 2 + len(kinds) + index
        numbers[list(self.on_mirror)] = -1
        return numbers[self.mesh.triangle_tags]


def assign_roles(named_mesh: NamedMesh, model: Model, select: Sequence[Selection]) -> Roles:
    """Ports win over boundaries, a later boundary over an earlier, and all over a sheet's or a solid's metal."""
    faces = FaceSelector(named_mesh)
    at_ports = [(f"ports[{number}].on", port.on) for number, port in enumerate(model.ports, 1)]
    at_boundaries = [(f"boundaries[{number}].on", wall.on) for number, wall in enumerate(model.boundaries, 1)]
    found = {
        (key, word): faces.find(key, word, may_be_empty=(key, words) in at_boundaries)
        for key, words in (*at_ports, *at_boundaries, *select)
        for word in words
        if not faces.is_rest(word)
    }
    nothing = np.zeros_like(faces.outer)

    def union(selections: Sequence[Selection], rest: BoolArray) -> BoolArray:
        return np.any([nothing, *(found.get((key, word), rest) for key, words in selections for word in words)], axis=0)

    def is_absent(words: Sequence[str]) -> bool:
        return all(folded(word) in named_mesh.sector.absent for word in words)

    named = union([*at_ports, *at_boundaries], nothing)
    rest = faces.outer & ~faces.metal & ~named & ~faces.on_mirror
    ports, boundaries = ([union([selection], rest) for selection in listed] for listed in (at_ports, at_boundaries))
    selections = [union([selection], rest & ~union(select, nothing)) for selection in select]
    for (key, words), mask in zip((*at_ports, *select), (*ports, *selections), strict=True):
        if not mask.any() and not is_absent(words):
            raise InputError(f"{_typed(key, words)} names no face: all outer faces are taken. Name a face itself.")
    _check_ports(faces, model, at_ports, ports)
    sheets = [
        [union([(key, (word,))], rest) for word in words] if len(port.directions) > 1 else [mask]
        for (key, words), port, mask in zip(at_ports, model.ports, ports, strict=True)
    ]
    for selection, masks in zip(at_ports, sheets, strict=True):
        lost = [not mask.any() and not is_absent([word]) for mask, word in zip(masks, selection[1], strict=False)]
        if np.sum(masks, axis=0).max() > 1 or any(lost):
            raise InputError(f"{_typed(*selection)} names a face twice, or none. Give each direction its own face.")
    _check_boundaries(faces, model, at_boundaries, boundaries, ports)

    names = {side: faces.side(side) for side in SIDES} | {"outer": rest}
    names |= {word.strip(): mask for (_, word), mask in found.items() if word.rpartition(".")[2].casefold() in SIDES}
    names |= {f"port{number}": mask for number, mask in enumerate(ports, 1)}
    apart = [mask for masks in sheets for mask in masks[1:]]
    distinctions = [faces.outer, named, *boundaries, *selections, *names.values(), *apart]
    mesh = split_tags(named_mesh.mesh, np.column_stack(distinctions))

    def tags_of(mask: BoolArray) -> tuple[int, ...]:
        return tuple(np.unique(mesh.triangle_tags[mask]).tolist())

    free = ~np.any([nothing, *ports], axis=0)
    walls = dict.fromkeys(tags_of(faces.on_mirror), PMC)
    free &= ~faces.on_mirror
    openings = []
    for (key, words), boundary, mask in reversed(list(zip(at_boundaries, model.boundaries, boundaries, strict=True))):
        if boundary.type == "pml":
            openings.append(Opening(_typed(key, words), boundary, tags_of(mask & free)))
        else:
            walls |= dict.fromkeys(tags_of(mask & free), surface_condition(boundary.type, vars(boundary)))
        free &= ~mask
    for tag, example in zip(*np.unique(mesh.triangle_tags, return_index=True), strict=True):
        if free[example] and (faces.outer[example] or faces.metal[example]):
            walls[int(tag)] = named_mesh.metal.get(named_mesh.mesh.triangle_tags[example], PEC)

    for name, mask in names.items():
        if mask.any() and not find_groups(mesh.surfaces, name, numbered=False):
            number = max((group.number for group in mesh.surfaces), default=0) + 1
            mesh = replace(mesh, surfaces=(*mesh.surfaces, Group(number, name, tags_of(mask))))
    port_tags, selection_tags = (tuple(map(tags_of, masks)) for masks in (ports, selections))
    metal = tags_of(free & faces.metal)
    sheet_tags = tuple(tuple(map(tags_of, masks)) for masks in sheets)
    rest_of_roles = tuple(reversed(openings)), tags_of(named), metal, sheet_tags, tags_of(faces.on_mirror)
    return Roles(mesh, walls, port_tags, selection_tags, *rest_of_roles)


def _typed(key: str, words: Sequence[str]) -> str:
    return f"{key} = {shown(words[0] if len(words) == 1 else words)}"


def _check_ports(
    faces: FaceSelector, model: Model, selections: Sequence[Selection], masks: Sequence[BoolArray]
) -> None:
    for index, (port, mask) in enumerate(zip(model.ports, masks, strict=True)):
        where = _typed(*selections[index])
        for earlier in range(index):
            if (mask & masks[earlier]).any():
                raise InputError(f"{where} shares a face with ports[{earlier + 1}]. Give each port its own face.")
        if port.type == "wave" and not faces.outer[mask].all():
            raise InputError(
                f"{where} is inside the model, but a wave port needs an outer face. "
                'Move it there, back it with a metal solid, or use type = "lumped".'
            )
        if port.type == "wave" and mask.any() and not faces.is_flat(mask):
            raise InputError(f"{where} is not flat, but a wave port must lie in one plane. Name a flat face.")


def _check_boundaries(
    faces: FaceSelector,
    model: Model,
    selections: Sequence[Selection],
    masks: Sequence[BoolArray],
    ports: Sequence[BoolArray],
) -> None:
    for selection, boundary, mask in zip(selections, model.boundaries, masks, strict=True):
        if boundary.type in ("pml", "absorbing") and not faces.outer[mask].all():
            raise InputError(
                f'{_typed(*selection)} is inside the model, but "{boundary.type}" needs an outer face. '
                'Name an outer face, or use type = "impedance" for a resistive sheet.'
            )
        for number, port in enumerate(ports, 1):
            if boundary.type == "pml" and (mask & port).any():
                raise InputError(
                    f"ports[{number}] lies on the face of the pml of {_typed(*selection)}, so it would be in the "
                    "layer. Move the port, or take that face off the pml."
                )
