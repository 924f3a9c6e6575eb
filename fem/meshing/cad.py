"""Joining a model's solids and sheets into one conforming CAD model."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fem.meshing.domain import WHOLE, Sector
from fem.meshing.named_mesh import Body, NamedMesh
from fem.meshing.shapes import Entity, add_sheet, add_solid, solid_bounds
from fem.meshing.wavelengths import Bulk
from fem.model import Cylinder, Model
from fem.model.messages import shown
from fem.physics.materials import physics
from fem.physics.medium import Medium
from fem.physics.walls import SurfaceCondition
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.marking import rescale
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.generation.gmsh_session import Gmsh

_SLIVER = 1e-4  # of its solid's volume, and of the model's size in thickness
_LENS_FACES = 6


@dataclass(frozen=True, eq=False)
class CadModel:
    """What the volumes and faces of the CAD model stand for. Its unit is `length` metres."""

    length: float
    bulks: Mapping[int, Bulk]
    metal: Mapping[int, SurfaceCondition]
    regions: tuple[Group, ...]
    surfaces: tuple[Group, ...]
    bodies: tuple[Body, ...]
    sector: Sector
    warnings: tuple[str, ...]

    @property
    def contrast(self) -> float:
        """The most by which the energy of a field is denser in a thin gap than in the medium beside it."""
        tensors = np.array([(bulk.medium.permittivity, bulk.medium.permeability) for bulk in self.bulks.values()])
        values = np.linalg.svd(tensors, compute_uv=False)
        return float((values.max(axis=(0, 2)) / values.min(axis=(0, 2))).max())

    def gap_warnings(self, widened: RealArray, tolerance: float, metres: float) -> tuple[str, ...]:
        """For the worst of `Curved.widened`, in a model whose unit is `metres`."""
        if widened[:, 3].max(initial=0) <= tolerance:
            return ()
        *point, share = widened[widened[:, 3].argmax()]
        where = ", ".join(f"{round(x * self.length / metres, 6):z.4g}" for x in point)
        return (
            f"solids: the gap between two walls near ({where}) is too narrow for the mesh to follow. It is meshed "
            f"wider, which lowers its capacitance by about {100 * share:.2g}%, and the error bar does not count that. "
            "Widen the gap, or overlap the solids if they should touch.",
        )

    def named_mesh(self, mesh: Mesh) -> NamedMesh:
        """Of a mesh of the CAD model."""
        named = replace(rescale(mesh, self.length), regions=self.regions, surfaces=self.surfaces)
        media = {tag: bulk.medium for tag, bulk in self.bulks.items()}
        return NamedMesh(named, media, self.metal, self.bodies, sector=self.sector)


def build_cad(gmsh: Gmsh, model: Model, sector: Sector = WHOLE) -> CadModel:
    """Build the session's model: a later solid wins, metal is cut out, and sheets are trimmed to what is left."""
    fills = [physics(model, solid.material) for solid in model.solids]
    bounds = np.array([solid_bounds(gmsh, model, index) for index in range(len(fills))])
    filled = [isinstance(fill, Medium) for fill in fills]
    length = float(np.ptp(bounds[filled], axis=(0, 1)).max())
    pipework = _pipework(model, bounds)
    box = _kept_box(bounds, sector, length)
    solids, sheets = _fragments(gmsh, model, length, pipework, box, [])
    if overlaps := [pair for pair in _slivers(gmsh, solids).values() if len(pair) > 1 and filled[pair[-1]]]:
        gmsh.model.occ.remove(gmsh.model.occ.getEntities(), recursive=True)
        gmsh.model.occ.synchronize()
        solids, sheets = _fragments(gmsh, model, length, pipework, box, overlaps)
    strays = {volume: pair[0] for volume, pair in _slivers(gmsh, solids).items() if len(pair) == 1 and filled[pair[0]]}
    solids = [[volume for volume in volumes if volume not in strays] for volumes in solids]
    warnings = tuple(
        f"solids[{index + 1}] juts out of the other solids by a sliver, which is too thin to mesh and is cut off. "
        "Move it in, or further out."
        for index in sorted(set(strays.values()))
    )

    owners = {volume: index for index, volumes in enumerate(solids) for volume in volumes}
    skins = {volume: gmsh.model.getAdjacencies(3, volume)[1].tolist() for volume in sorted(owners)}
    media = {volume: fill for volume in skins if isinstance(fill := fills[owners[volume]], Medium)}
    if not media:
        raise InputError("solids: no volume is left once the metal is cut out. List the air around the metal first.")
    faces = {face for volume in media for face in skins[volume]}
    faces |= {tag for volume in media for dimension, tag in gmsh.model.mesh.getEmbedded(3, volume) if dimension == 2}
    bulks = {volume: _bulk(gmsh, volume, skins[volume], medium, length) for volume, medium in media.items()}
    _remove_all_but(gmsh, set(media), faces)

    metal: dict[int, SurfaceCondition] = {}
    surfaces: list[Group] = []
    regions, bodies = [], []
    for index, (solid, fill) in enumerate(zip(model.solids, fills, strict=True)):
        name = solid.name or f"solid{index + 1}"
        own = tuple(volume for volume in skins if pipework[owners[volume]] == pipework[index])
        if not isinstance(fill, Medium):
            surface = tuple(sorted(faces & {face for volume in own for face in skins[volume]}))
            metal |= dict.fromkeys(surface, fill)
            surfaces.append(Group(len(surfaces) + 1, name, surface))
        else:
            regions.append(Group(index + 1, name, own))
        touched = faces & {face for volume in solids[index] for face in skins[volume]}
        bodies.append(Body(name, tuple(sorted(touched)), bounds[index]))
        if not (own if isinstance(fill, Medium) else surface) and _is_told(bounds[index], sector):
            _warn(f"solids[{index + 1}] ({shown(name)}) has no effect: later solids cover it, or it touches no field")
    for index, (sheet, pieces) in enumerate(zip(model.sheets, sheets, strict=True)):
        name, wall = sheet.name or f"sheet{index + 1}", physics(model, sheet.material)
        surfaces.append(Group(len(surfaces) + 1, name, tuple(sorted(faces & set(pieces)))))
        metal |= dict.fromkeys(surfaces[-1].tags, wall) if not isinstance(wall, Medium) else {}
        if not surfaces[-1].tags and _is_told(model.scale * np.array(sheet.polygon), sector):
            _warn(f"sheets[{index + 1}] ({shown(name)}) has no effect: it lies outside the solids or inside metal")
    return CadModel(length, bulks, metal, tuple(regions), tuple(surfaces), tuple(bodies), sector, warnings)


def _is_told(points: RealArray, sector: Sector) -> bool:
    """Whether a shape is among those that stand for their mirror images in a warning."""
    middle, size = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    return all(middle[plane.axis] > plane.position - 1e-9 * size for plane in sector.planes)


def _kept_box(bounds: RealArray, sector: Sector, length: float) -> RealArray | None:
    """The corners, in the CAD model's unit, of a box around the sector alone."""
    box = np.array([bounds[:, 0].min(axis=0) - length, bounds[:, 1].max(axis=0) + length])
    for plane in sector.planes:
        box[0, plane.axis] = plane.position
    return np.round(box / length, 13) if sector.planes else None


def _clipped(gmsh: Gmsh, shapes: list[list[Entity]], box: RealArray) -> list[list[Entity]]:
    occ, pieces = gmsh.model.occ, dict[Entity, list[Entity]]()
    tool = [(3, occ.addBox(*box[0], *(box[1] - box[0])))]
    for entity in dict.fromkeys(entity for shape in shapes for entity in shape):
        is_inside = (np.array(occ.getBoundingBox(*entity)[:3]) > box[0] - 1e-6).all()
        pieces[entity] = [entity] if is_inside else occ.intersect([entity], tool, removeTool=False)[0]
    occ.remove(tool, recursive=True)
    return [[piece for entity in shape for piece in pieces[entity] if piece[0] == entity[0]] for shape in shapes]


def _warn(message: str) -> None:
    logging.getLogger("tetwave").warning("%s", message)


def _pipework(model: Model, bounds: RealArray) -> list[int]:
    """For each solid, the first of the run of crossing cylinders of one dielectric that it belongs to, or itself.

    Such a run is fused: the buried walls of equal pipes would meet in cusps, which no cell can fill.
    """
    firsts = list(range(len(model.solids)))
    for index, solid in enumerate(model.solids[1:], 1):
        material = model.material(solid.material)
        for earlier, other in enumerate(model.solids[firsts[index - 1] : index], firsts[index - 1]):
            if isinstance(solid, Cylinder) and isinstance(other, Cylinder) and not material.is_metal:
                pair = bounds[[earlier, index]]
                overlap = (pair[:, 0].max(axis=0) < pair[:, 1].min(axis=0)).all()
                crossing = np.linalg.matrix_rank([solid.axis, other.axis]) == 2
                if overlap and crossing and material == model.material(other.material):
                    firsts[index] = firsts[earlier]
    return firsts


def _slivers(gmsh: Gmsh, solids: list[list[int]]) -> dict[int, list[int]]:
    """The thin lenses that are left where a curved solid barely passes a face, and the solids that each belongs to."""
    model, found = gmsh.model, {}
    for volume in {volume for volumes in solids if len(volumes) > 1 for volume in volumes}:
        faces = model.getAdjacencies(3, volume)[1].tolist()
        if len(faces) > _LENS_FACES or all(model.getType(2, face) == "Plane" for face in faces):
            continue
        size, holders = abs(model.occ.getMass(3, volume)), [i for i, own in enumerate(solids) if volume in own]
        whole = sum(abs(model.occ.getMass(3, part)) for part in solids[holders[-1]])
        areas = np.array([model.occ.getMass(2, face) for face in faces])
        exposed = areas @ [len(model.getAdjacencies(2, face)[0]) == 1 for face in faces] / areas.sum()
        if size < _SLIVER * min(whole, areas.sum() / 2) and (len(holders) > 1 or 0.4 < exposed < 0.6):
            found[volume] = holders
    return found


def _fragments(
    gmsh: Gmsh, model: Model, length: float, pipework: list[int], box: RealArray | None, overlaps: list[list[int]]
) -> tuple[list[list[int]], list[list[int]]]:
    """The volumes that each solid falls into, and the faces of each sheet; within the box, if there is one.

    The last solid of each of the `overlaps` is first cut out of the others, so that no face of theirs stays inside it.
    """
    shapes: list[list[Entity]] = []
    where = "solids"
    try:
        for index in range(len(model.solids)):
            where = f"solids[{index + 1}]"
            shapes.append(add_solid(gmsh, model, index, length))
        for index, sheet in enumerate(model.sheets):
            where = f"sheets[{index + 1}]"
            shapes.append([add_sheet(gmsh, model, sheet, length)])
        where = "the solids and sheets together"
        for index, first in enumerate(pipework):
            if first != index:
                fused = gmsh.model.occ.fuse(shapes[first], shapes[index])[0]
                shapes[first : index + 1] = [fused] * (index + 1 - first)
        for loser, winner in sorted({(loser, pair[-1]) for pair in overlaps for loser in pair[:-1]}):
            if pipework.count(pipework[loser]) == 1:
                shapes[loser] = gmsh.model.occ.cut(shapes[loser], shapes[winner], removeTool=False)[0]
        shapes = shapes if box is None else _clipped(gmsh, shapes, box)
        entities = list(dict.fromkeys(entity for shape in shapes for entity in shape))
        children = gmsh.model.occ.fragment(entities, [])[1] if len(entities) > 1 else [entities]
        gmsh.model.occ.synchronize()
    except InputError:
        raise
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(
            f"{where} cannot be built ({error}). Keep every size and gap above a millionth of the model's size."
        ) from error
    pieces = dict(zip(entities, children, strict=True))
    tags = [[tag for entity in shape for _, tag in pieces[entity]] for shape in shapes]
    return tags[: len(model.solids)], tags[len(model.solids) :]


def _bulk(gmsh: Gmsh, volume: int, skin: list[int], medium: Medium, length: float) -> Bulk:
    occ = gmsh.model.occ
    extent = np.ptp(np.reshape(occ.getBoundingBox(3, volume), (2, 3)), axis=0).max()
    area = sum(occ.getMass(2, face) for face in skin)
    return Bulk(medium, abs(occ.getMass(3, volume)) * length**3, area * length**2, extent * length)


def _remove_all_but(gmsh: Gmsh, volumes: set[int], faces: set[int]) -> None:
    """Remove the other entities from Gmsh's view of the model, which is not synchronised again."""
    model = gmsh.model
    curves = {curve for face in faces for curve in model.getAdjacencies(2, face)[1]}
    curves |= {tag for face in faces for dimension, tag in model.mesh.getEmbedded(2, face) if dimension == 1}
    curves |= {tag for volume in volumes for dimension, tag in model.mesh.getEmbedded(3, volume) if dimension == 1}
    for dimension, kept in (3, volumes), (2, faces), (1, curves):
        model.removeEntities([entity for entity in model.getEntities(dimension) if entity[1] not in kept])
