"""A solved field, evaluated anywhere."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem.constants import ETA0
from fem.elements.basis import Quantity, basis
from fem.elements.dof_map import DofMap, Numbering
from fem.elements.geometry import piola
from fem.elements.polynomials import orthonormal
from fem.threads import chunks
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray
from mesh_tools.core.lagrange import lattice, shape_gradients, shape_values
from mesh_tools.core.location import containing_cells
from mesh_tools.core.mesh import Mesh

NEAREST_CURVED = 24  # cells to try for a point that may lie in a curved one


@dataclass(frozen=True, eq=False)
class DiscreteField:
    """E = Σ coefficients × edge functions. Its curl is a face (Whitney 2-form) field: its normal part is continuous.

    Points are (n, 3) in units of `metres`. One that is outside the model, or in a PML, gives NaN.
    """

    mesh: Mesh
    dof_map: DofMap
    numbering: Numbering
    coefficients: Array
    wavenumber: complex
    reluctivity: Array
    metres: float

    @property
    def orders(self) -> IntArray:
        return self.dof_map.orders

    def e_field(self, points: ArrayLike) -> ComplexArray:
        """E in V/m."""
        return self._at(points, "value")[0]

    def curl_e(self, points: ArrayLike) -> ComplexArray:
        """∇ × E in V/m²."""
        return self._at(points, "curl")[0]

    def h_field(self, points: ArrayLike) -> ComplexArray:
        """H in A/m."""
        curls, cells = self._at(points, "curl")
        return self._magnetic(cells, curls[:, None])[:, 0]

    def sample(self, barycentric: RealArray) -> tuple[RealArray, ComplexArray, ComplexArray]:
        """Position (m), E and H, each (cells, q, 3), at the same barycentric coordinates (q, 4) of every cell."""
        simplices, cells = self.dof_map.simplices, np.arange(len(self.orders))
        values: dict[Quantity, ComplexArray] = {}
        for quantity in "value", "curl":
            values[quantity] = np.empty((len(cells), len(barycentric), 3), complex)  # type: ignore[index]
        for group in self.dof_map.alike(cells):
            for quantity, found in values.items():
                expansion = self._expansion(group, quantity)
                polynomials, mapped = self._polynomials(group[0], barycentric, quantity, expansion.shape[1])
                frames = piola(simplices.jacobians(group, barycentric), quantity)[0] @ mapped
                found[group] = (frames @ (polynomials @ expansion)[..., None])[..., 0]
        return simplices.positions(cells, barycentric), values["value"], self._magnetic(cells, values["curl"])

    def _magnetic(self, cells: IntArray, curls: ComplexArray) -> ComplexArray:
        return curls @ self.reluctivity[cells] / (-1j * self.wavenumber * ETA0)

    def _polynomials(self, cell: int, barycentric: RealArray, quantity: Quantity, count: int) -> tuple[Array, Array]:
        """The first `count` polynomials of a cell at some points, and the frames that its mapping adds there."""
        reference = self.dof_map.simplices.reference(cell)
        own = reference.unmapped(barycentric)
        polynomials = orthonormal(own, self.orders[cell] + self.numbering.extra)[:, :count]
        return polynomials, reference.frames(own, quantity)

    def _expansion(self, cells: IntArray, quantity: Quantity) -> Array:
        """(cells, polynomials, 3): the reference field of like cells."""
        block = self.dof_map.block(self.numbering, cells)
        table = basis(3, block.level).tables[quantity][:, :, block.functions]
        return np.tensordot(np.where(block.unknowns >= 0, self.coefficients[block.unknowns], 0), table.T, 1)

    def _at(self, points: ArrayLike, quantity: Quantity) -> tuple[ComplexArray, IntArray]:
        simplices = self.dof_map.simplices
        cells, barycentric = self._locate(np.asarray(points, dtype=float).reshape(-1, 3) * self.metres)
        values, inside = np.full((len(cells), 3), np.nan + 0j), np.flatnonzero(cells >= 0)
        for group in self.dof_map.alike(cells[inside]):
            for rows in chunks(len(group), 1, 2000):
                places = inside[group[rows]]
                distinct, which = np.unique(cells[places], return_inverse=True)
                expansion = self._expansion(distinct, quantity)[which]
                polynomials, mapped = self._polynomials(distinct[0], barycentric[places], quantity, expansion.shape[1])
                order, nodes = simplices.nodes(cells[places])
                frames = piola(nodes.swapaxes(1, 2) @ shape_gradients(order, barycentric[places]), quantity)[0]
                values[places] = np.einsum("nij,np,npj->ni", frames @ mapped, polynomials, expansion)
        return values, cells

    def _locate(self, points: RealArray) -> tuple[IntArray, RealArray]:
        """Each point's cell (or −1) and barycentric coordinates."""
        simplices = self.dof_map.simplices
        usable = np.ones(len(self.orders), dtype=bool)
        if simplices.displacement is not None:
            usable = ~simplices.displacement[simplices.cells].any(axis=(1, 2))
        straight, curved = (np.flatnonzero(usable & (simplices.is_curved == kind)) for kind in (False, True))
        finite = np.isfinite(points).all(axis=1)
        cells, barycentric = np.full(len(points), -1), np.zeros((len(points), 4))
        found = containing_cells(simplices.points[simplices.cells[straight]], points[finite], 1e-9)
        cells[finite] = np.append(straight, -1)[found]
        barycentric[cells >= 0] = self._invert(cells[cells >= 0], points[cells >= 0])
        if len(curved) and len(left := np.flatnonzero(finite & (cells < 0))):
            self._locate_curved(curved, points, left, cells, barycentric)
        return cells, barycentric

    def _locate_curved(
        self, curved: IntArray, points: RealArray, left: IntArray, cells: IntArray, found: RealArray
    ) -> None:
        """Try the cells whose straight versions, or whose nodes, are nearest."""
        from scipy.spatial import KDTree

        simplices = self.dof_map.simplices
        inner = simplices.positions(curved, (lattice(2) + 0.25) / 3)
        reach = np.linalg.norm(np.ptp(inner, axis=1), axis=1).max()
        nearest = KDTree(inner.reshape(-1, 3)).query(points[left], NEAREST_CURVED, distance_upper_bound=reach)[1]
        chords = containing_cells(simplices.points[simplices.cells[curved]], points[left], 1e-9)
        candidates = np.append(curved, -1)[np.column_stack([chords, nearest // inner.shape[1]])]
        slack = np.full(len(left), -1e-4)  # a point on a true surface may be just outside the polynomial one
        for turn, column in enumerate(candidates.T):
            fresh = (column >= 0) & (slack < -1e-9) & (candidates[:, :turn] != column[:, None]).all(axis=1)
            trying = np.flatnonzero(fresh)
            trial = self._invert(column[trying], points[left[trying]])
            better = trial.min(axis=1) > slack[trying]
            slack[trying[better]] = trial[better].min(axis=1)
            cells[left[trying[better]]], found[left[trying[better]]] = column[trying[better]], trial[better]

    def _invert(self, cells: IntArray, points: RealArray) -> RealArray:
        """Barycentric coordinates in cells that are all straight or all curved, by Newton's method."""
        order, nodes = self.dof_map.simplices.nodes(cells)
        barycentric, active = np.full((len(cells), 4), 0.25), np.arange(len(cells))
        for _ in range(1 if order == 1 else 12):
            misses = points[active] - (shape_values(order, barycentric[active])[:, None] @ nodes[active])[:, 0]
            jacobians = nodes[active].swapaxes(1, 2) @ shape_gradients(order, barycentric[active])
            steps = np.linalg.solve(jacobians, misses[..., None])[..., 0]
            barycentric[active] += np.column_stack([-steps.sum(axis=1), steps])
            active = active[(abs(steps).max(axis=1, initial=0) > 1e-7) & (barycentric[active].min(axis=1) > -0.5)]
        barycentric[active if order > 1 else []] = -1
        return barycentric
