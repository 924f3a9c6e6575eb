"""The space beyond an open model: one lossless medium, bounded by at most three perpendicular mirrors.

A wall that reaches the open boundary goes on for ever, and reflects a plane wave into another. An endless metal sheet
divides the space into two sectors, each with its own mirrors.
"""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from fem.constants import ETA0
from fem.meshing.domain import Domain
from fem.physics.walls import SurfaceCondition
from mesh_tools.core.arrays import BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import area_vectors
from mesh_tools.core.measures import unit
from mesh_tools.core.topology import find_rows, vertex_classes

ALIGNED = 1e-5  # the cosine or relative distance that counts as zero
WORST_GROUND = 1e-3  # the surface impedance, over η₀, up to which a ground plane reflects as a perfect one


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane normal · x = offset, with the field on the side that the normal points to."""

    normal: RealArray
    offset: float
    is_metal: bool

    @property
    def side(self) -> str:
        """The side of a box that it faces like."""
        axis = int(abs(self.normal).argmax())
        return "xyz"[axis] + ("min" if self.normal[axis] > 0 else "max")


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """Σ amplitudes[i] exp(jk directions[i] · x), with amplitudes (waves, 3, columns), from these directions."""

    directions: RealArray
    amplitudes: ComplexArray

    def fields(self, wavenumber: float, points: RealArray, *, rough: bool = False) -> tuple[ComplexArray, ComplexArray]:
        """E and its curl, each (..., 3, columns), at points (..., 3). If `rough`, in single precision."""
        curls = 1j * wavenumber * np.cross(self.directions[:, :, None], self.amplitudes, axis=1)
        both = np.stack([self.amplitudes, curls], axis=1).reshape(len(curls), 6 * curls.shape[2])
        phases = (points.reshape(-1, 3) @ (wavenumber * self.directions.T)).astype(np.float32 if rough else float)
        parts = (np.ascontiguousarray(part, np.complex64 if rough else complex) for part in (both, 1j * both))
        real, imaginary = (part.view(phases.dtype) for part in parts)
        total = (np.cos(phases) @ real + np.sin(phases) @ imaginary).astype(float, copy=False).view(complex)
        total = total.reshape(*points.shape[:-1], 2, 3, curls.shape[2])
        return total[..., 0, :, :], total[..., 1, :, :]


@dataclass(frozen=True, eq=False)
class ExteriorPart:
    """A connected part of the exterior, and the model's cells that touch it."""

    cells: IntArray
    mirrors: tuple[Mirror, ...]

    def images(self) -> list[tuple[RealArray, RealArray, int]]:
        """Each (R, t, s) for which s R E(R x + t) is an image of E, the identity first."""
        found: list[tuple[RealArray, RealArray, int]] = [(np.eye(3), np.zeros(3), 1)]
        for mirror in self.mirrors:
            turn, shift = np.eye(3) - 2 * np.outer(mirror.normal, mirror.normal), 2 * mirror.offset * mirror.normal
            found += [(turn @ r, t + shift, -s if mirror.is_metal else s) for r, t, s in found]
        return found

    def with_reflections(self, waves: PlaneWaves, wavenumber: float) -> PlaneWaves:
        directions, amplitudes = [], []
        for turn, shift, sign in self.images():
            directions.append(waves.directions @ turn)
            amplitudes.append(
                sign * np.exp(1j * wavenumber * waves.directions @ shift)[:, None, None] * (turn @ waves.amplitudes)
            )
        return PlaneWaves(np.concatenate(directions), np.concatenate(amplitudes))

    def holds(self, points: RealArray) -> BoolArray:
        return np.all(
            [np.ones(points.shape[:-1], bool), *(points @ m.normal >= m.offset for m in self.mirrors)], axis=0
        )


@dataclass(frozen=True, eq=False)
class Exterior:
    """on_front: which vertices lie on the open boundary, or beyond it.

    wavenumber, reluctivity: of the medium; `impedance` is relative to vacuum's.
    imperfection: the largest surface impedance of a metal mirror, over η₀.
    """

    sectors: tuple[ExteriorPart, ...]
    on_front: BoolArray
    wavenumber: float
    reluctivity: float
    impedance: float
    imperfection: float

    def sectors_toward(self, directions: RealArray, symmetry: frozenset[str]) -> IntArray:
        """The sector that each direction looks into, or −1 behind a ground plane. Symmetry walls hide nothing."""
        found = np.full(len(directions), -1)
        for index, sector in reversed(list(enumerate(self.sectors))):
            grounds = np.reshape([m.normal for m in sector.mirrors if m.side not in symmetry], (-1, 3))
            found[(directions @ grounds.T > -1e-9).all(axis=1)] = index
        return found


def _front_tags(domain: Domain) -> list[int]:
    """Beside a pml, an absorbing wall that does not reach it is a load and no opening."""
    mesh = domain.mesh
    pmls = mesh.triangles[np.isin(mesh.triangle_tags, domain.pml_front)]
    absorbing = domain.wall_tags(lambda wall: wall.is_open)
    reaching = set(mesh.triangle_tags[np.isin(mesh.triangles, pmls).any(axis=1)].tolist())
    return [*domain.pml_front, *(tag for tag in absorbing if tag in reaching or not len(pmls))]


def _refuse(study: str, what: str) -> NoReturn:
    raise InputError(
        f"{study}: {what}, so the model has no far field that can be computed. Only air, a flat metal ground plane "
        "and pec or pmc symmetry walls at right angles may reach the open boundary. Leave air around everything else."
    )


def _medium(domain: Domain, cells: BoolArray, study: str) -> tuple[float, float]:
    """ε and μ, which these cells must share."""
    media = [domain.media[tag] for tag in np.unique(domain.mesh.cell_tags[cells])]
    eps, mu = media[0].permittivity[0, 0].real, media[0].permeability[0, 0].real
    for medium in media:
        unlike = abs(medium.permittivity - eps * np.eye(3)).max() + abs(medium.permeability - mu * np.eye(3)).max()
        if unlike > 1e-9 or medium.conductivity or min(eps, mu) <= 0:
            _refuse(study, "a substrate, or a lossy or anisotropic material, reaches the open boundary and is endless")
    return float(eps), float(mu)


def _surface_impedance(wall: SurfaceCondition, wavenumber: float) -> float:
    return abs(wavenumber / wall.admittance(wavenumber)) if wall.admittance else 0.0


def _mirrors(corners: RealArray, centres: RealArray, metal: BoolArray, size: float, study: str) -> tuple[Mirror, ...]:
    """Of the wall triangles that reach a sector, each with the centre of its cell."""
    areas = area_vectors(corners)
    normals = unit(areas) * np.sign(((centres - corners[:, 0]) * areas).sum(axis=1))[:, None]
    found: list[Mirror] = []
    left = np.ones(len(corners), dtype=bool)
    while left.any():
        largest = int((np.linalg.norm(areas, axis=1) * left).argmax())
        normal = unit(np.where(abs(normals[largest]) < ALIGNED, 0, normals[largest]))
        mirror = Mirror(normal, float(corners[largest].mean(axis=0) @ normal), bool(metal[largest]))
        if any(abs(normal @ other.normal) > 10 * ALIGNED for other in found):
            _refuse(study, "a strip, a body, or walls that are not at right angles reach the open boundary")
        found.append(mirror)
        in_plane = (abs(corners @ normal - mirror.offset) < ALIGNED * size).all(axis=1)
        left &= ~(in_plane & (normals @ normal > 0) & (metal == mirror.is_metal))
    return tuple(found)


def find_exterior(domain: Domain, wavenumber: float, study: str) -> Exterior:
    mesh, topology, front_tags = domain.mesh, domain.mesh.topology, _front_tags(domain)
    if not front_tags:
        raise InputError(
            f"{study} needs an open model, but this one is closed: nothing can radiate. "
            'Surround it with air, and add [[boundaries]] with on = "outer" and type = "pml".'
        )
    inside_pml, is_front = np.isin(mesh.cell_tags, domain.pml_tags), np.isin(mesh.triangle_tags, front_tags)
    on_front = np.zeros(len(mesh.points), dtype=bool)
    on_front[mesh.triangles[is_front]] = on_front[mesh.cells[inside_pml]] = True
    huygens = np.append(on_front[mesh.cells].any(axis=1) & ~inside_pml, False)  # the cell −1 is none
    eps, mu = _medium(domain, huygens[:-1], study)

    reaching = on_front[mesh.triangles].any(axis=1)
    for number, tags in enumerate(domain.ports, 1):
        if (reaching & np.isin(mesh.triangle_tags, tags)).any():
            raise InputError(f"{study}: ports[{number}] touches the open boundary. Leave air between the two.")
    closed = [tag for tag, wall in domain.walls.items() if tag not in front_tags or not wall.is_open]
    is_wall, faces = np.isin(mesh.triangle_tags, closed), find_rows(topology.faces, mesh.triangles)
    joins = huygens[topology.face_cells].all(axis=1)
    joins[faces[is_wall]] = False
    classes = vertex_classes(len(huygens), topology.face_cells[joins])
    beside = topology.face_cells[faces]
    triangles, side = np.nonzero((reaching & is_wall)[:, None] & huygens[beside])
    cells, walls = beside[triangles, side], [domain.walls[tag] for tag in mesh.triangle_tags[triangles]]
    imperfection = max((_surface_impedance(wall, wavenumber) for wall in set(walls)), default=0.0)
    if imperfection > WORST_GROUND:
        _refuse(
            study, f"a wall of {imperfection * ETA0:.3g} ohms per square reaches the open boundary and is no mirror"
        )

    metal = np.array([not wall.is_magnetic for wall in walls], dtype=bool)
    centres, size, sectors = mesh.points[mesh.cells].mean(axis=1), float(np.ptp(mesh.points, axis=0).max()), []
    for number in np.unique(classes[huygens]):
        own, members = classes[cells] == number, np.flatnonzero(classes == number)
        mirrors = _mirrors(mesh.points[mesh.triangles[triangles[own]]], centres[cells[own]], metal[own], size, study)
        sectors.append(ExteriorPart(members, mirrors))
        openings = mesh.points[mesh.triangles[is_front & (classes[beside] == number).any(axis=1)]].mean(axis=1)
        if any((openings @ mirror.normal < mirror.offset + ALIGNED * size).any() for mirror in mirrors):
            _refuse(study, "metal that is no whole plane reaches the open boundary")
    if len(sectors) > 1 and not all(sector.mirrors for sector in sectors):
        _refuse(study, "the open boundary falls into separate parts")
    return Exterior(tuple(sectors), on_front, wavenumber * np.sqrt(eps * mu), 1 / mu, np.sqrt(mu / eps), imperfection)
