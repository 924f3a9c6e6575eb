"""PMLs, extruded outside the faces that `pml` boundaries name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem.constants import C0
from fem.meshing import sizing
from fem.meshing.domain import ON_PLANE, Domain
from fem.meshing.pml.conductors import carries_direct_current
from fem.meshing.pml.depths import (
    Exposure,
    automatic_pml,
    chamfered_pmls,
    guide_cutoffs,
    port_pml,
    static_pml,
    uniform_pml,
)
from fem.meshing.pml.ports import OpenPort, ends_of_open_lines, open_ports
from fem.meshing.pml.stretch import Ball, Plane, Pml, Stretch
from fem.meshing.roles import Opening, Roles
from fem.meshing.wavelengths import index_range
from fem.model.model import SIDES
from fem.physics.medium import Medium
from fem.physics.walls import PEC, PMC
from fem.physics.walls.absorbing import Absorbing
from mesh_tools.core.arrays import BoolArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import area_vectors, edge_lengths
from mesh_tools.core.marking import triangle_cells, triangle_nodes
from mesh_tools.core.measures import areas, unit
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.core.topology import local_entities
from mesh_tools.generation.extrusion import ExtrusionTags, Front, extrude
from mesh_tools.generation.projection import fit_sphere

_ON_SPHERE = 1e-3  # of the radius


@dataclass(frozen=True, eq=False)
class _Front:
    shape: Plane | Ball
    triangles: BoolArray
    opening: Opening | None = None  # a port's has none


def add_pml(
    domain: Domain, roles: Roles, band: tuple[float, float], tolerance: float, metres: float, purpose: sizing.Purpose
) -> Domain:
    """The domain with its PMLs, which continue what meets them. `metres` is the model's unit."""
    mesh = domain.mesh
    margin = ON_PLANE * float(np.ptp(mesh.points, axis=0).max())
    fronts = _fronts(roles, margin)
    if not fronts:
        return domain
    lines, closed = open_ports(domain, _sides(mesh), [f.shape for f in fronts if isinstance(f.shape, Plane)], margin)
    ports, closed = (lines, closed) if purpose.opens_lines else ([], [])
    opened = [port.number for port in ports]
    currents = carries_direct_current(domain, [front.triangles for front in fronts], opened) + [False] * len(ports)
    fronts += [_Front(port.front, port.triangles) for port in ports]
    exposures = [_exposure(domain, front, fronts, band, margin, i) for front, i in zip(fronts, currents, strict=True)]
    chamfered = band[1] > 0 and not ports and _may_chamfer(domain, fronts, exposures)
    if chamfered:
        pmls = chamfered_pmls(exposures, purpose.reflection * tolerance, purpose.grading)
    else:
        pairs = zip(exposures, fronts, strict=True)
        pmls = [_size(each, front.opening, band, tolerance, metres) for each, front in pairs if front.opening]
        pmls += _behind_ports(ports, exposures[len(pmls) :], band, tolerance)
    # Metal there would short a line that runs into the PML, or be one more conductor around a line without a ground.
    magnetic = {front for port in ports for front in (port.front, *(() if port.is_grounded else port.beside))}

    # What continues a tag t has the tag t + offset.
    cell_offset = max(*domain.media, *(tag for group in mesh.regions for tag in group.tags), 0) + 1
    offset = int(mesh.triangle_tags.max()) + 1
    for together in [pmls] if chamfered else zip(pmls):
        outer, bases = triangle_cells(mesh)[:, 1] < 0, []
        for pml in together:
            base = fronts[0].triangles
            if isinstance(pml.front, Plane):
                base = outer & (abs(pml.front.depths(mesh.points[mesh.triangles])) <= margin).all(axis=1)
            bases.append(Front(np.flatnonzero(base), partial(_place, pml.front), np.array(pml.depths)))
        tags = ExtrusionTags(
            cells=np.where(mesh.cell_tags < cell_offset, mesh.cell_tags + cell_offset, mesh.cell_tags),
            triangles=np.where(mesh.triangle_tags < offset, mesh.triangle_tags + offset, mesh.triangle_tags),
            ranks=np.isin(mesh.triangle_tags % offset, list(domain.walls)).astype(np.int64),
            back=2 * offset + (together[0].front in magnetic),
        )
        mesh = extrude(mesh, bases, tags)

    cell_tags = np.unique(mesh.cell_tags[len(domain.mesh.cells) :]).tolist()
    added = np.unique(mesh.triangle_tags[mesh.triangle_tags >= offset]).tolist()
    outer_tags = set(mesh.triangle_tags[triangle_cells(mesh)[:, 1] < 0].tolist())
    walls = {tag: PEC for tag in added if tag in outer_tags}
    walls |= {tag: domain.walls[tag - offset] for tag in added if tag - offset in domain.walls}
    if ports:
        walls[2 * offset + 1] = PMC
    else:  # As metal, the planes of a line's two ports would face each other, and resonate.
        walls |= {tag + offset: Absorbing() for tag in ends_of_open_lines(domain, lines) if tag + offset in added}
    open_tags = {tag for opening in roles.openings for tag in opening.tags}
    walls |= dict.fromkeys(open_tags & outer_tags, PEC)
    regions = [
        replace(group, tags=(*group.tags, *(tag for tag in cell_tags if tag - cell_offset in group.tags)))
        for group in mesh.regions
    ]
    regions.append(Group(max((group.number for group in regions), default=0) + 1, "pml", tuple(cell_tags)))
    covered = np.any([front.triangles for front in fronts if front.opening], axis=0)
    stretch = Stretch(tuple(pmls), chamfered)
    return replace(
        domain,
        mesh=replace(mesh, regions=tuple(regions)),
        media={**domain.media, **{tag: domain.media[tag - cell_offset] for tag in cell_tags}},
        walls={**domain.walls, **walls},
        ports=tuple(
            (*tags, *(tag + offset for tag in tags if number in opened and tag + offset in added))
            for number, tags in enumerate(domain.ports)
        ),
        wave_ports=tuple(number for number in domain.wave_ports if number not in opened),
        warnings=(*domain.warnings, *map(_closed_port_warning, closed)),
        stretch=stretch,
        pml_tags=tuple(cell_tags),
        pml_front=tuple(np.unique(domain.mesh.triangle_tags[covered]).tolist()),
        pml_back=(2 * offset,),
        pml_reflection=stretch.reflection,
    )


def _closed_port_warning(number: int) -> str:
    return (
        f"ports[{number + 1}] touches a pml, where metal closes its cross-section and continues its plane. That metal "
        "is part of the problem, and not in the bar. Only a port that covers a whole side of the model, and has a "
        "signal conductor, is open."
    )


def _behind_ports(
    ports: list[OpenPort], exposures: list[Exposure], band: tuple[float, float], tolerance: float
) -> list[Pml]:
    """Around a bend, one port's cross-section goes on through the other's PML, which then needs its full depth."""
    is_bent, top = len({port.front.axis for port in ports}) > 1, 2 * np.pi * band[1] / C0
    return [
        replace(automatic_pml(each, tolerance) if is_bent else port_pml(each, tolerance, top), port=port.number)
        for port, each in zip(ports, exposures, strict=True)
    ]


def _may_chamfer(domain: Domain, fronts: list[_Front], exposures: list[Exposure]) -> bool:
    """Whether automatic PMLs enclose the model, and only radiation meets them and the edges between them."""
    if len(fronts) < 3 or any(f.opening and f.opening.boundary.thickness is not None for f in fronts):
        return False
    if any(each.enclosure is None or each.has_line or each.has_current for each in exposures):
        return False
    mesh, covered = domain.mesh, np.any([front.triangles for front in fronts], axis=0)
    ends = mesh.points[mesh.triangles[~covered][:, local_entities(3, 2)]]
    planes = np.sum([(abs(front.shape.depths(ends)) <= exposures[0].margin).all(axis=-1) for front in fronts], axis=0)
    return not (np.isin(mesh.triangle_tags[covered], list(domain.walls)).any() or (planes > 1).any())


def _place(front: Plane | Ball, points: RealArray, depths: RealArray) -> RealArray:
    depths = np.asarray(depths)[..., None]
    if isinstance(front, Ball):
        return points + depths * (points - front.centre) / front.radius
    return points + depths * front.normals(points)


def _sides(mesh: Mesh) -> list[Plane]:
    """Of the bounding box, in the order of `SIDES`."""
    nodes = triangle_nodes(mesh)
    bounds = np.stack([nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1))])
    return [Plane(axis, 2 * end - 1, float(bounds[end, axis])) for axis in range(3) for end in (0, 1)]


def _fronts(roles: Roles, margin: float) -> list[_Front]:
    """The sides of the bounding box, or the one sphere, that the openings cover."""
    mesh, openings = roles.mesh, roles.openings
    nodes, outer, planes = triangle_nodes(mesh), triangle_cells(mesh)[:, 1] < 0, _sides(mesh)
    sides = [outer & (abs(plane.depths(nodes)) <= margin).all(axis=1) for plane in planes]
    # A metal sheet may lie on the front; anything else there would be buried.
    sheets = np.isin(mesh.triangle_tags, roles.metal)
    masks = [np.isin(mesh.triangle_tags, opening.tags) for opening in openings]
    fronts: dict[Plane | Ball, _Front] = {}
    for opening, mask in zip(openings, masks, strict=True):
        if (mask & ~np.any(sides, axis=0)).any():
            return [_Front(_sphere(mesh, opening, np.any(masks, axis=0)), np.any(masks, axis=0), opening)]
        for name, plane, side in zip(SIDES, planes, sides, strict=True):
            if (mask & side).any():
                if (side & ~mask & ~sheets).any():
                    raise InputError(
                        f"{opening.key} covers only a part of the face {name}, but a pml needs a whole face of the "
                        f'bounding box. Give it all of "{name}", with no port or other boundary there.'
                    )
                fronts[plane] = _Front(plane, side, opening)
    return [fronts[plane] for plane in planes if plane in fronts]


def _sphere(mesh: Mesh, opening: Opening, mask: BoolArray) -> Ball:
    corners = mesh.points[mesh.triangles]
    centre, radius = fit_sphere(corners[mask].reshape(-1, 3))
    ball = Ball(tuple(centre.tolist()), radius)
    # The corners of a box or the rims of a cylinder lie on a sphere too, but their faces do not follow it.
    facing = abs((unit(area_vectors(corners)) * ball.normals(corners.mean(axis=1))).sum(axis=1)) > 0.7
    on_sphere = facing & (abs(ball.depths(corners)) <= _ON_SPHERE * radius).all(axis=1)
    whole = mask.sum() >= 20 and np.array_equal(mask, on_sphere & (triangle_cells(mesh)[:, 1] < 0))
    if not whole or ball.depths(mesh.points).max() > _ON_SPHERE * radius:
        raise InputError(
            f"{opening.key} cannot take a pml, which needs whole flat faces of the bounding box, or a sphere around "
            'the model. Put the model in a box or a sphere of air, or use type = "absorbing".'
        )
    return ball


def _exposure(
    domain: Domain, front: _Front, fronts: list[_Front], band: tuple[float, float], margin: float, has_current: bool
) -> Exposure:
    mesh = domain.mesh
    corners = mesh.points[mesh.triangles[front.triangles]]
    media = {tag: domain.media[tag] for tag in np.unique(mesh.cell_tags[triangle_cells(mesh)[front.triangles, 0]])}
    low, high = _wavenumbers(media, band) if band[1] else (0.0, 0.0)
    cutoffs = np.empty(0)
    if isinstance(front.shape, Ball):
        margin = _ON_SPHERE * front.shape.radius
    elif high and all(isinstance(other.shape, Plane) and other.shape.axis == front.shape.axis for other in fronts):
        copies = np.delete(domain.extents / np.ptp(mesh.points, axis=0), front.shape.axis)
        extent = copies * np.delete(np.ptp(triangle_nodes(mesh)[front.triangles], axis=(0, 1)), front.shape.axis)
        if np.isclose(low / band[0], high / band[1], rtol=1e-3, atol=0):
            cutoffs = guide_cutoffs(extent[0], extent[1], copies.prod() * areas(corners).sum())
    cell_size = float(np.average(edge_lengths(corners).mean(axis=1), weights=areas(corners)))
    return Exposure(
        front.shape,
        (low, high),
        cutoffs,
        cell_size,
        margin,
        float(domain.extents.max()) / 2,
        _enclosure(domain.extents, front, fronts),
        _has_line(domain, front, margin),
        has_current,
    )


def _size(exposure: Exposure, opening: Opening, band: tuple[float, float], tolerance: float, metres: float) -> Pml:
    boundary = opening.boundary
    if band[1] == 0:
        return static_pml(exposure, tolerance)
    if boundary.thickness is not None:
        return uniform_pml(exposure, metres * boundary.thickness, complex(boundary.alpha, -boundary.beta))
    least = sizing.PML_LEAST_SIZE / (2 * exposure.radius * exposure.wavenumbers[0]) * band[0]
    if exposure.has_current and band[0] < least:
        raise InputError(
            f"{opening.key}: a line or a conducting medium runs into this pml, which cannot absorb its current below "
            f"{1.05 * least:.2g} Hz. Start above that, or end it in a port."
        )
    return automatic_pml(exposure, tolerance)


def _enclosure(extents: RealArray, front: _Front, fronts: list[_Front]) -> tuple[float, float] | None:
    if isinstance(front.shape, Ball):
        return 2 * front.shape.radius, front.shape.radius
    if len({other.shape.axis for other in fronts if isinstance(other.shape, Plane)}) < 3:
        return None
    return float(extents[front.shape.axis]), float(np.delete(extents, front.shape.axis).max())


def _has_line(domain: Domain, front: _Front, margin: float) -> bool:
    if isinstance(front.shape, Ball):
        return False
    mesh = domain.mesh
    vertices, walls = mesh.triangles[front.triangles], mesh.triangles[np.isin(mesh.triangle_tags, list(domain.walls))]
    whole, met = (
        np.delete(mesh.points[part], front.shape.axis, axis=1)
        for part in (vertices.ravel(), np.intersect1d(vertices, walls))
    )
    return bool(((met > whole.min(axis=0) + margin) & (met < whole.max(axis=0) - margin)).all(axis=1).any())


def _wavenumbers(media: Mapping[int, Medium], band: tuple[float, float]) -> tuple[float, float]:
    least = min(index_range(medium, band[0])[0] for medium in media.values())
    greatest = max(index_range(medium, band[1])[1] for medium in media.values())
    return 2 * np.pi / C0 * band[0] * least, 2 * np.pi / C0 * band[1] * greatest
