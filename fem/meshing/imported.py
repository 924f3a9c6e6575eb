"""The starting mesh of a model that names a mesh file."""

import logging
from dataclasses import replace

import numpy as np

from fem.meshing.named_mesh import Body, NamedMesh
from fem.meshing.roles import Roles
from fem.meshing.selectors import find_groups
from fem.meshing.wavelengths import Bulk
from fem.model import Model
from fem.model.messages import shown, suggest
from fem.physics.materials import physics
from fem.physics.medium import VACUUM, Medium
from fem.physics.walls import SurfaceCondition
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import signed_volumes
from mesh_tools.core.location import containing_cells
from mesh_tools.core.marking import keep_cells, mark_interfaces, rescale, split_tags, triangle_cells
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.formats.reading import read_mesh
from mesh_tools.quality.defects import find_defects


def import_mesh(model: Model) -> tuple[NamedMesh, str | None]:
    """The file's mesh with its metal regions cut out, and the message about its unfused faces, if it has any."""
    mesh, unfused = _sound_mesh(model)
    fills, sheets = _materials(model, mesh)
    mesh = mark_interfaces(mesh)
    numbers = np.append(1 + np.unique(mesh.cell_tags, return_inverse=True)[1], 0)
    original_tags = mesh.triangle_tags
    mesh = split_tags(mesh, np.sort(numbers[triangle_cells(mesh)], axis=1))
    tags, examples = np.unique(mesh.triangle_tags, return_index=True)
    sides = triangle_cells(mesh)[examples]

    def surface(cell_tags: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(tags[(np.isin(mesh.cell_tags[sides], cell_tags) & (sides >= 0)).sum(axis=1) == 1].tolist())

    metal = {tag: fill for part, fill in fills.items() if not isinstance(fill, Medium) for tag in surface((part,))}
    metal |= {int(tag): sheets[old] for tag, old in zip(tags, original_tags[examples], strict=True) if old in sheets}
    media = {tag: fill for tag, fill in fills.items() if isinstance(fill, Medium)}
    if not media:
        raise InputError("regions: no volume is left once the metal is cut out. Mesh the space around the metal too.")
    bodies, surfaces = [], list(mesh.surfaces)
    for group in mesh.regions:
        points = model.scale * mesh.points[mesh.cells[np.isin(mesh.cell_tags, group.tags)].ravel()]
        if len(points):
            bounds = np.stack([points.min(axis=0), points.max(axis=0)])
            bodies += [Body(name, surface(group.tags), bounds) for name in (group.name, str(group.number)) if name]
            if not set(group.tags) & set(media) and not find_groups(
                surfaces, group.name or str(group.number), numbered=True
            ):
                number = max((other.number for other in surfaces), default=0) + 1
                surfaces.append(Group(number, group.name or str(group.number), surface(group.tags)))
    mesh = keep_cells(replace(mesh, surfaces=tuple(surfaces)), np.isin(mesh.cell_tags, list(media)))
    return NamedMesh(rescale(mesh, model.scale), media, metal, tuple(bodies), numbered=True), unfused


def warn_if_unfused(model: Model, roles: Roles, message: str | None) -> None:
    """Unfused faces that a boundary or a port names are a slit made on purpose."""
    if message is None:
        return
    mesh = roles.mesh
    sides = triangle_cells(mesh)
    unnamed = (sides[:, 1] < 0) & ~np.isin(mesh.triangle_tags, (*roles.named, *roles.metal))
    middles = mesh.points[mesh.triangles[unnamed]].mean(axis=1)
    just_outside = middles + 1e-4 * (middles - mesh.points[mesh.cells[sides[unnamed, 0]]].mean(axis=1))
    if unnamed.any() and (containing_cells(mesh.points[mesh.cells], just_outside) >= 0).any():
        logging.getLogger("tetwave").warning("%s: %s", _source(model), message)


def mesh_bulks(named_mesh: NamedMesh) -> dict[int, Bulk]:
    mesh = named_mesh.mesh
    volumes = abs(signed_volumes(mesh.points[mesh.cells]))
    bulks = {}
    for tag, medium in named_mesh.media.items():
        own = mesh.cell_tags == tag
        extent = np.ptp(mesh.points[mesh.cells[own]], axis=(0, 1)).max()
        bulks[tag] = Bulk(medium, float(volumes[own].sum()), 0.0, float(extent))
    return bulks


def _source(model: Model) -> str:
    return "mesh.file" if isinstance(model.mesh.file, Mesh) else f"mesh.file = {shown(model.mesh.file)}"


def _sound_mesh(model: Model) -> tuple[Mesh, str | None]:
    assert model.mesh.file is not None
    try:
        mesh = model.mesh.file if isinstance(model.mesh.file, Mesh) else read_mesh(model.mesh.file)
    except InputError as error:
        raise InputError(f"mesh.file: {error}") from error
    unfused = None
    for defect in find_defects(mesh):
        if defect.kind == "unfused":
            unfused = defect.message
        elif defect.kind == "stray":
            logging.getLogger("tetwave").warning("%s: %s", _source(model), defect.message)
        else:
            raise InputError(f"{_source(model)} has a defect ({defect.kind}): {defect.message}")
    return keep_cells(mesh, np.ones(len(mesh.cells), dtype=bool)), unfused


def _materials(model: Model, mesh: Mesh) -> tuple[dict[int, Medium | SurfaceCondition], dict[int, SurfaceCondition]]:
    """What fills each cell tag, and the metal of the triangle tags whose groups `[regions]` names."""
    fills: dict[int, Medium | SurfaceCondition] = dict.fromkeys(np.unique(mesh.cell_tags).tolist(), VACUUM)
    sheets: dict[int, SurfaceCondition] = {}
    for key, material in model.regions.items():
        word, fill = str(key), physics(model, material)
        if groups := find_groups(mesh.regions, word, numbered=True):
            fills |= {tag: fill for group in groups for tag in group.tags}
        elif not (groups := find_groups(mesh.surfaces, word, numbered=True)):
            names = [group.name or str(group.number) for group in mesh.regions]
            advice = suggest(word, names) if names else "It has no groups of cells; add them in the mesher."
            raise InputError(f"regions: {shown(word)} names no region of the mesh. {advice}")
        elif not isinstance(fill, Medium):
            sheets |= {tag: fill for group in groups for tag in group.tags}
        else:
            raise InputError(f"regions: {shown(word)} is a group of faces, which can only be metal. Name a volume.")
        if not any(group.tags for group in groups):
            logging.getLogger("tetwave").warning("regions: %s is an empty group of the mesh", shown(word))
    return fills, sheets
