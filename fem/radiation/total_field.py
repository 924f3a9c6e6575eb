"""The field of a scattering solve, with the incident wave restored where the cut-off has faded it out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem.elements.basis import Quantity
from fem.elements.field import DiscreteField
from fem.elements.geometry import dual_frames
from fem.radiation.exterior import Exterior, PlaneWaves
from fem.radiation.huygens import cutoff_slopes
from mesh_tools.core.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.core.lagrange import shape_gradients


@dataclass(frozen=True, eq=False)
class TotalField(DiscreteField):
    """The unknowns plus (1 − χ) times the `incident` wave, which lights one `sector`."""

    exterior: Exterior
    sector: int
    incident: PlaneWaves

    def _missing(
        self, cells: IntArray, barycentric: RealArray, points: RealArray, duals: RealArray
    ) -> list[ComplexArray]:
        """The missing E and curl, each (cells, q, 3), where the reference coordinates have the gradients `duals`."""
        simplices, exterior = self.dof_map.simplices, self.exterior
        corners = simplices.cells[cells]
        lit = exterior.sectors[self.sector].holds(simplices.points[corners].mean(axis=1))[:, None, None]
        faded = barycentric @ exterior.on_front[corners][:, :, None]
        slope = (duals @ cutoff_slopes(exterior.on_front, corners)[:, None, :, None])[..., 0]
        value, curl = (lit * part[..., 0] for part in self.incident.fields(exterior.wavenumber, points))
        return [faded * value, faded * curl - np.cross(slope, value)]

    def sample(self, barycentric: RealArray) -> tuple[RealArray, ComplexArray, ComplexArray]:
        points, electric, magnetic = super().sample(barycentric)
        for cells in self.dof_map.alike(np.arange(len(points))):
            duals = dual_frames(self.dof_map.simplices.jacobians(cells, barycentric))[0]
            value, curl = self._missing(cells, barycentric, points[cells], duals)
            electric[cells] += value
            magnetic[cells] += self._magnetic(cells, curl)
        return points, electric, magnetic

    def _at(self, points: ArrayLike, quantity: Quantity) -> tuple[ComplexArray, IntArray]:
        places = np.asarray(points, dtype=float).reshape(-1, 3) * self.metres
        (values, cells), barycentric = super()._at(points, quantity), self._locate(places)[1]
        inside = np.flatnonzero(cells >= 0)
        for rows in (inside[group] for group in self.dof_map.alike(cells[inside])):
            order, nodes = self.dof_map.simplices.nodes(cells[rows])
            duals = dual_frames(nodes.swapaxes(1, 2) @ shape_gradients(order, barycentric[rows]))[0]
            missing = self._missing(cells[rows], barycentric[rows, None], places[rows, None], duals[:, None])
            values[rows] += missing[quantity == "curl"][:, 0]
        return values, cells
