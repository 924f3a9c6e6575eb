"""The mesh of a pass: a well-shaped base mesh, graded to some depth at each of its singular vertices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fem.adaptivity.singularities import Singularities, find_singularities
from fem.elements.dof_map import DofMap
from fem.elements.geometry import SingularMapping
from fem.estimation.grading import Grading
from fem.meshing.domain import Domain
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities
from mesh_tools.refinement.grading import grade
from mesh_tools.refinement.subdivision import split_edges

RATIO = 0.2  # of a level's thickness to that of the one outside it
MAPPING_STRENGTH = (0.5, 0.67, 0.77, 0.9), (0.94, 0.9, 0.6, 0.3)  # by the least λ; r = ρ^(1/λ) would make r^λ linear
MAPPING_ORDER = 4
WIDEST_ANGLE = {2: 70, 3: 110}  # degrees, by dimension
WIDEST_AT_CORNER = 68
THIN = 0.3  # a plate's thickness over the reach of the cells at its rim, below which they need not resolve it
DEEPEST = 10  # levels; thinner cells would be lost in rounding


def _across(domain: Domain, mesh: Mesh, found: Singularities) -> IntArray:
    """Edges that join singular vertices without being singular, as from one side of a strip to the other.

    The side of a thin plate is spared: to the cells around it, it is one blunt line.
    """
    edges = mesh.topology.edges
    joining = edges[found.vertices[edges].all(axis=1)]
    joining = joining[find_rows(found.edges, joining) < 0]
    metal = mesh.triangles[np.isin(mesh.triangle_tags, domain.wall_tags(lambda wall: wall.is_metal))]
    on_metal = find_rows(metal[:, local_entities(3, 2)].reshape(-1, 2), joining) >= 0
    return joining[
        ~on_metal | (found.distances(mesh.points, joining) > THIN * found.reaches(mesh)[joining].min(axis=1))
    ]


def _wide(domain: Domain, mesh: Mesh, found: Singularities) -> IntArray:
    """Edges that span a wide angle around a singular line, or around a singular point of a cross-section."""
    simplices = mesh.cells
    if domain.only_ports:
        simplices = mesh.triangles[np.isin(mesh.triangle_tags, np.concatenate(domain.ports))]
    simplices = simplices[found.vertices[simplices].sum(axis=1) == simplices.shape[1] - 2]
    simplices = np.take_along_axis(simplices, np.argsort(~found.vertices[simplices], axis=1, kind="stable"), axis=1)
    rays = mesh.points[simplices[:, 1:]] - mesh.points[simplices[:, :1]]
    sides = rays if domain.only_ports else np.cross(rays[:, :1], rays[:, 1:])
    cosines = sides.prod(axis=1).sum(axis=1) / np.linalg.norm(sides, axis=2).prod(axis=1)
    return simplices[cosines < np.cos(np.radians(WIDEST_ANGLE[simplices.shape[1] - 1])), -2:]


def _wide_from_corners(mesh: Mesh, found: Singularities) -> IntArray:
    """Edges that span a wide angle as a singular corner sees them."""
    cells, corner = np.nonzero(found.corners[mesh.cells])
    turned = np.take_along_axis(mesh.cells[cells], (corner[:, None] + np.arange(4)) % 4, axis=1)
    triangles = turned[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3]]].reshape(-1, 3)
    rays = mesh.points[triangles[:, 1:]] - mesh.points[triangles[:, :1]]
    cosines = rays.prod(axis=1).sum(axis=1) / np.linalg.norm(rays, axis=2).prod(axis=1)
    return triangles[cosines < np.cos(np.radians(WIDEST_AT_CORNER)), 1:]


@dataclass(frozen=True, eq=False)
class BaseMesh:
    """A domain whose cells around the singular lines are fit to be graded."""

    domain: Domain
    singularities: Singularities

    @staticmethod
    def of(domain: Domain, *, fine_corners: bool = False) -> "BaseMesh":
        """Halves the edges that cut across between lines, and then those that would hide the field's angular detail.

        Around corners that detail repays its cells only at tight tolerances.
        """
        found, mesh = find_singularities(domain), domain.mesh
        rules: list[Callable[[Mesh, Singularities], IntArray]] = [
            partial(_across, domain),
            *[partial(_wide, domain)] * 2,
        ]
        for edges_to_halve in [*rules, _wide_from_corners] if fine_corners else rules:
            count, mesh = len(mesh.points), split_edges(mesh, edges_to_halve(mesh, found)).mesh
            more = (0, len(mesh.points) - count)
            found = Singularities(
                found.edges, np.pad(found.exponents, more, constant_values=1), np.pad(found.corners, more)
            )
        return BaseMesh(replace(domain, mesh=mesh), found)


@dataclass(frozen=True, eq=False)
class GradedMesh:
    """A graded mesh, with the base cell of each cell.

    `depths` counts the levels at each base vertex. It is the same all along a line: a level that tapered out would
    touch the line with cells that cannot follow the field there. Each point lies in level `levels` of the base vertex
    `owners`, or on a singular line, where its λ is below 1. Those come first.
    """

    base: BaseMesh
    depths: IntArray
    corner_levels: IntArray
    mesh: Mesh
    parents: IntArray
    owners: IntArray
    levels: IntArray
    exponents: RealArray

    @staticmethod
    def of(base: BaseMesh, depths: IntArray, corner_levels: IntArray | None = None) -> "GradedMesh":
        """Corners get their `corner_levels` first, all round; then lines get their levels."""
        found = base.singularities
        corner_levels = np.zeros_like(depths) if corner_levels is None else corner_levels * found.corners
        balls = grade(base.domain.mesh, corner_levels > 0, corner_levels, RATIO)
        on_line = (balls.cuts == 0) | (find_rows(found.edges, np.column_stack([balls.hubs, balls.tips])) >= 0)
        exponents = np.where(on_line, found.exponents[balls.hubs], 1)
        tubes = grade(balls.mesh, exponents < 1, depths[balls.hubs], RATIO)
        exponents, mesh = np.where(tubes.cuts == 0, exponents[tubes.hubs], 1), tubes.mesh
        singular_first = np.argsort(exponents == 1, kind="stable")
        number = np.argsort(singular_first)
        return GradedMesh(
            base,
            depths,
            corner_levels,
            replace(
                mesh, points=mesh.points[singular_first], cells=number[mesh.cells], triangles=number[mesh.triangles]
            ),
            balls.parents[tubes.parents],
            balls.hubs[tubes.hubs][singular_first],
            tubes.cuts[singular_first],
            exponents[singular_first],
        )

    @property
    def domain(self) -> Domain:
        return replace(self.base.domain, mesh=self.mesh)

    def mapping(self, order: float) -> SingularMapping:
        """For cores of about that order. Higher orders bear a stronger one."""
        slack = (1 - np.interp(self.exponents.min(), *MAPPING_STRENGTH)) * min(1, MAPPING_ORDER / order) ** 1.5
        return SingularMapping(int((self.exponents < 1).sum()), round(1 - float(slack), 2))

    @cached_property
    def is_core(self) -> BoolArray:
        """Which cells touch a singular line."""
        return (self.exponents[self.mesh.cells] < 1).any(axis=1)

    @property
    def cell_levels(self) -> IntArray:
        """The level that each cell lies in, from 0 outside."""
        return np.where(self.exponents < 1, DEEPEST, self.levels)[self.mesh.cells].min(axis=1)

    def unseen_factors(self, dof_map: DofMap) -> RealArray:
        return self.grading.unseen_factors(dof_map)

    @cached_property
    def grading(self) -> Grading:
        return Grading(self.exponents, self.levels, self.cell_levels)
