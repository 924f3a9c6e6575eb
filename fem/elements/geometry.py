"""The maps from the reference simplex to the cells, faces or edges of a mesh."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem.elements.reference import Reference
from mesh_tools.core.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.lagrange import lattice, shape_gradients, shape_values
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import local_entities

_TURN = np.exp(1j * np.radians(75))  # the middle of the phases that a stretched face's area may have, reversed


@dataclass(frozen=True)
class SingularMapping:
    """The first so many `points` of a mesh lie on singular lines; `Reference` explains the mapping's `strength`."""

    points: int = 0
    strength: float = 0.0


UNMAPPED = SingularMapping()


@dataclass(frozen=True, eq=False)
class Simplices:
    """Simplices in space, each with ascending vertex numbers, so that neighbours agree on every orientation.

    `displacement` (points, 3) moves the vertices of PMLs to complex coordinates.
    The first `singular_points` lie on singular lines, toward which the basis is mapped; see `Reference`.
    The whole model is so many mirrored `copies` of them.
    """

    points: RealArray
    cells: IntArray
    curvature: Curvature | None = None
    displacement: ComplexArray | None = None
    singular_points: int = 0
    mapping_strength: float = 0.0
    copies: int = 1

    @staticmethod
    def of(mesh: Mesh, displacement: ComplexArray | None = None) -> "Simplices":
        ascending = np.argsort(mesh.cells, axis=1)
        curvature = mesh.curvature
        if curvature:
            digits = (curvature.order + 1) ** np.arange(3, -1, -1)
            keys = lattice(curvature.order) @ digits
            wanted = digits[ascending[curvature.cells]] @ lattice(curvature.order).T
            nodes = np.take_along_axis(curvature.nodes, np.searchsorted(-keys, -wanted)[:, :, None], axis=1)
            curvature = Curvature(curvature.order, curvature.cells, nodes)
        return Simplices(mesh.points, np.take_along_axis(mesh.cells, ascending, axis=1), curvature, displacement)

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1

    @cached_property
    def _node_rows(self) -> IntArray:
        rows = np.full(len(self.cells), -1)
        if self.curvature:
            rows[self.curvature.cells] = np.arange(len(self.curvature.cells))
        return rows

    @cached_property
    def is_curved(self) -> BoolArray:
        return self._node_rows >= 0

    @cached_property
    def hubs(self) -> IntArray:
        """How many of each cell's vertices its basis is mapped toward."""
        return (self.cells < self.singular_points).sum(axis=1) % (self.dimension + 1)

    def reference(self, cell: int) -> Reference:
        hubs = int(self.hubs[cell])
        return Reference(self.dimension, hubs, self.mapping_strength if hubs else 0.0)

    def nodes(self, cells: IntArray) -> tuple[int, RealArray]:
        """The order and Lagrange nodes of cells that are all curved, or else their corners."""
        if self.curvature and len(cells) and self.is_curved[cells].all():
            return self.curvature.order, self.curvature.nodes[self._node_rows[cells]]
        return 1, self.points[self.cells[cells]]

    def chords(self, cells: IntArray) -> RealArray:
        """(cells, 1, 3, dimension): the Jacobian of each cell's straight version."""
        return _edge_vectors(self.points[self.cells[cells]])

    @cached_property
    def handedness(self) -> RealArray:
        """−1 for a tetrahedron that its ascending numbering turns inside out, and 1 for any other simplex."""
        if self.dimension < 3:
            return np.ones(len(self.cells))
        return np.sign(np.linalg.det(self.central_jacobians))

    @cached_property
    def central_jacobians(self) -> RealArray:
        """(cells, 3, dimension). The corners of a thin cell along a curve may lie in a plane, or even inside out."""
        found, curved = self.chords(np.arange(len(self.cells)))[:, 0], np.flatnonzero(self.is_curved)
        if len(curved):
            found[curved] = self.jacobians(curved, np.full((1, self.dimension + 1), 1 / (self.dimension + 1)))[:, 0]
        return found

    def _displaced(self, cells: IntArray) -> ComplexArray | None:
        if self.displacement is None or not (shifts := self.displacement[self.cells[cells]]).any():
            return None
        return shifts

    def tangents(self, cells: IntArray) -> Array:
        """(dimension, 3, cells): the Jacobian's columns of straight cells, in the PMLs' complex coordinates."""
        corners = self.points.T.take(self.cells.take(cells, axis=0).T, axis=1)
        if (shifts := self._displaced(cells)) is not None:
            corners = corners + shifts.T
        return (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)

    def curved_tangents(self, cells: IntArray, slopes: RealArray) -> Array:
        """(dimension, 3, cells, points): the same of curved cells, from `slopes` (dimension, nodes, points)."""
        order, nodes = self.nodes(cells)
        if (shifts := self._displaced(cells)) is not None:
            nodes = nodes + lattice(order, self.dimension + 1) / order @ shifts
        offsets = (nodes - nodes[:, :1]).transpose(2, 0, 1).reshape(-1, nodes.shape[1])
        return (offsets @ slopes).reshape(self.dimension, 3, len(cells), -1)

    def jacobians(self, cells: IntArray, barycentric: RealArray) -> RealArray:
        """(cells, points, 3, dimension) of cells that are all curved or all straight; straight ones have one point."""
        order, nodes = self.nodes(cells)
        if order == 1:
            return self.chords(cells)
        slopes = shape_gradients(order, barycentric).transpose(1, 0, 2).reshape(nodes.shape[1], -1)
        flat = (nodes - nodes[:, :1]).transpose(0, 2, 1).reshape(-1, nodes.shape[1]) @ slopes
        return flat.reshape(len(cells), 3, len(barycentric), self.dimension).transpose(0, 2, 1, 3)

    def stretched(self, cells: IntArray, jacobians: RealArray) -> Array:
        """The same Jacobians in the PMLs' complex coordinates."""
        return jacobians if (shifts := self._displaced(cells)) is None else jacobians + _edge_vectors(shifts)

    def positions(self, cells: IntArray, barycentric: RealArray) -> RealArray:
        """(cells, points, 3) at the same barycentric coordinates of each cell."""
        found = barycentric @ self.points[self.cells[cells]]
        if (curved := self.is_curved[cells]).any():
            order, nodes = self.nodes(cells[curved])
            found[curved] = shape_values(order, barycentric) @ nodes
        return found

    def facets(self, cells: IntArray, sides: IntArray) -> "Simplices":
        """The `sides`-th facet of each of the cells, counted as in `local_entities`."""
        vertices = self.dimension + 1
        corners = np.take_along_axis(self.cells[cells], local_entities(vertices, vertices - 1)[sides], axis=1)
        curved = np.flatnonzero(self.is_curved[cells])
        if len(curved) == 0:
            return replace(self, cells=corners, curvature=None)
        order, nodes = self.nodes(cells[curved])
        on_side = np.array([np.flatnonzero(weight == 0) for weight in lattice(order, vertices).T[::-1]])
        nodes = np.take_along_axis(nodes, on_side[sides[curved], :, None], axis=1)
        straight = lattice(order, vertices - 1) / order @ self.points[corners[curved]]
        bent = abs(nodes - straight).max(axis=(1, 2)) > 1e-11 * np.ptp(straight, axis=1).max(axis=1)
        curvature = Curvature(order, curved[bent], nodes[bent]) if bent.any() else None
        return replace(self, cells=corners, curvature=curvature)


def _edge_vectors(corners: Array) -> Array:
    return (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)[:, None]


def dual_frames(jacobians: Array) -> tuple[Array, Array]:
    """The gradients (..., 3, dimension) of the reference coordinates, and the signed volume, area or length element."""
    columns = np.moveaxis(jacobians, -1, 0)
    if len(columns) == 3:
        cofactors = np.stack([np.cross(columns[i - 2], columns[i - 1]) for i in range(3)], axis=-1)
        determinant = (cofactors[..., 0] * columns[0]).sum(axis=-1)
        return cofactors / determinant[..., None, None], determinant
    normal = np.cross(*columns) if len(columns) == 2 else columns[0]
    square = (normal * normal).sum(axis=-1)
    # Stretching turns the phase clockwise, by up to half a turn: keep the root's cut away from there.
    measure = np.sqrt(_TURN**2 * square) / _TURN if np.iscomplexobj(square) else np.sqrt(square)
    if len(columns) == 1:
        return jacobians / square[..., None, None], measure
    duals = np.stack([np.cross(columns[1], normal), np.cross(normal, columns[0])], axis=-1)
    return duals / square[..., None, None], measure


def piola(jacobians: Array, quantity: str) -> tuple[Array, Array]:
    """The matrices that take a reference quantity to space, and the signed measure.

    Values map covariantly and curls contravariantly, which keeps their tangential and normal parts continuous.
    A face's curl and any potential are scalars.
    """
    duals, measure = dual_frames(jacobians)
    if quantity == "value":
        return duals, measure
    if quantity == "curl":
        return (jacobians if jacobians.shape[-1] == 3 else 1) / measure[..., None, None], measure
    return np.ones((*measure.shape, 1, 1)), measure


def metric_entries(tangents: Array, quantity: str, coefficients: Array, signs: RealArray) -> Array:
    """(entries, cells, ...): the upper triangle of Fᵀ C F times the measure, with F as `piola` gives it.

    `tangents` (dimension, 3, cells, ...) are the Jacobian's columns, and `signs` the cells' handedness. The cells run
    along a late axis, which is five times as fast as a stack of 3 × 3 products.
    """
    if len(tangents) == 3 and quantity != "potential":
        pairs = zip(tangents[[1, 2, 0]], tangents[[2, 0, 1]], strict=True)
        normals = np.array([[a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)] for a, b in pairs])
        frames, scale = normals if quantity == "value" else tangents, signs / (normals[0] * tangents[0]).sum(axis=0)
    else:
        frames, measure = piola(np.moveaxis(tangents, (0, 1), (-1, -2)), quantity)
        frames, scale = np.moveaxis(frames, (-1, -2), (0, 1)), signs * measure
    if (coefficients == coefficients[:, :1, :1] * np.eye(coefficients.shape[1])).all():
        images, scale = frames, scale * coefficients[:, 0, 0].reshape(signs.shape)
    else:
        images = np.einsum("cij,bjc...->bic...", coefficients, frames)
    upper = zip(*np.triu_indices(len(frames)), strict=True)
    return np.array([(frames[a] * images[b]).sum(axis=0) * scale for a, b in upper])
