"""The mesh of a pass: a well-shaped base mesh, graded to some depth at each of its singular vertices."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem.adaptivity.singularities import Singularities, find_singularities
from fem.elements.layout import Layout
from fem.meshing.domain import Domain
from mesh_tools.arrays import BoolArray, IntArray, RealArray
from mesh_tools.grading import grade
from mesh_tools.mesh import Mesh
from mesh_tools.subdivision import split_edges
from mesh_tools.topology import find_rows

RATIO = 0.2  # of a layer's thickness to that of the one outside it
CROWDING = (0.5, 0.67, 0.77, 0.9), (0.94, 0.9, 0.6, 0.3)  # by the least λ; r = ρ^(1/λ) would make r^λ linear
DEEPEST = 10  # layers; thinner cells would be lost in rounding


@dataclass(frozen=True, eq=False)
class Base:
    """A domain in which no edge joins two singular vertices unless it is singular itself."""

    domain: Domain
    singularities: Singularities

    @staticmethod
    def of(domain: Domain) -> "Base":
        """Edges that cut across, as from one side of a strip to the other, are halved: grading needs their middle."""
        found, mesh = find_singularities(domain), domain.mesh
        joining = mesh.topology.edges[found.vertices[mesh.topology.edges].all(axis=1)]
        across = joining[find_rows(found.edges, joining) < 0]
        more = (0, len(across))
        found = Singularities(found.edges, np.pad(found.exponents, more, constant_values=1), np.pad(found.corners, more))
        return Base(replace(domain, mesh=split_edges(mesh, across).mesh), found)


@dataclass(frozen=True, eq=False)
class Layering:
    """A graded mesh, with the base cell of each cell.

    `depths` counts the layers at each base vertex. It is the same all along a line: a layer that tapered out would touch
    the line with cells that cannot follow the field there. Each point lies in layer `levels` of the base vertex `owners`, or on a singular line, where its λ is below 1.
    Those come first.
    """

    base: Base
    depths: IntArray
    shells: IntArray
    mesh: Mesh
    parents: IntArray
    owners: IntArray
    levels: IntArray
    exponents: RealArray

    @staticmethod
    def of(base: Base, depths: IntArray, shells: IntArray | None = None) -> "Layering":
        """Corners get their `shells` first, all round; then lines get their layers."""
        found = base.singularities
        shells = np.zeros_like(depths) if shells is None else shells * found.corners
        balls = grade(base.domain.mesh, shells > 0, shells, RATIO)
        on_line = (balls.cuts == 0) | (find_rows(found.edges, np.column_stack([balls.hubs, balls.tips])) >= 0)
        exponents = np.where(on_line, found.exponents[balls.hubs], 1)
        tubes = grade(balls.mesh, exponents < 1, depths[balls.hubs], RATIO)
        exponents, mesh = np.where(tubes.cuts == 0, exponents[tubes.hubs], 1), tubes.mesh
        singular_first = np.argsort(exponents == 1, kind="stable")
        number = np.argsort(singular_first)
        return Layering(
            base,
            depths,
            shells,
            replace(mesh, points=mesh.points[singular_first], cells=number[mesh.cells], triangles=number[mesh.triangles]),
            balls.parents[tubes.parents],
            balls.hubs[tubes.hubs][singular_first],
            tubes.cuts[singular_first],
            exponents[singular_first],
        )

    @property
    def domain(self) -> Domain:
        crowding = round(float(np.interp(self.exponents.min(), *CROWDING)), 2)
        return replace(self.base.domain, mesh=self.mesh, singular_points=(self.exponents < 1).sum(), crowding=crowding)

    @cached_property
    def is_core(self) -> BoolArray:
        """Which cells touch a singular line."""
        return (self.exponents[self.mesh.cells] < 1).any(axis=1)

    @property
    def cell_levels(self) -> IntArray:
        """The layer that each cell lies in, from 0 outside."""
        return np.where(self.exponents < 1, DEEPEST, self.levels)[self.mesh.cells].min(axis=1)

    def unseen_factors(self, layout: Layout) -> RealArray:
        """Each cell's or face's whole error over the part that one order more removes.

        At a singular line the error's energy falls only as p^(−4λ) (Babuška and Suri).
        """
        exponents, orders = self.exponents[layout.simplices.cells].min(axis=1), layout.orders
        return np.where(exponents < 1, 1 / (1 - (orders / (orders + 1)) ** (4 * exponents)), 1.0)
