"""The cells along the open boundary, through which plane waves enter and far fields leave.

A cut-off χ falls linearly across them, from 1 in the model to 0 on the boundary. For a plane wave G,

    f_G(v) = ∫ (∇χ × G) · ∇ × v + (∇χ × ∇ × G) · v

is the equivalence integral in volume form: f_G(E) / 4π is E's far field toward G's source, along G's polarisation.
As a load, f_G drives the scattered field plus χ G, which is the total field inside and outgoing in the PMLs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.elements.basis import Quantity
from fem.elements.dof_map import DofMap, Numbering
from fem.elements.geometry import dual_frames
from fem.operators.form import padded
from fem.operators.parts import product
from fem.radiation.exterior import Exterior, PlaneWaves
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import BoolArray, ComplexArray, IntArray, RealArray

QUANTITIES: tuple[Quantity, Quantity] = ("value", "curl")
POINTS_AT_A_TIME = 3000
MANY_WAVES = 100  # more than so many are summed in single precision; they serve only error estimates


def cutoff_slopes(on_front: BoolArray, corners: IntArray) -> RealArray:
    """(cells, 3): χ's derivatives in the reference coordinates."""
    values = 1.0 - on_front[corners]
    return values[:, 1:] - values[:, :1]


@dataclass(frozen=True, eq=False)
class _Piece:
    """A few like cells of one sector, at their quadrature points. `frames` take values and curls to space."""

    rows: slice
    points: RealArray
    weights: RealArray
    slope: RealArray
    frames: tuple[RealArray, RealArray]


@dataclass(frozen=True, eq=False)
class _Group:
    sector: int
    cells: IntArray
    degree: int
    pieces: list[_Piece]


@dataclass(frozen=True, eq=False)
class Currents:
    """values (points, 6): J and M at points (points, 3), times their weights, so that f_G(E) = Σ G · J − ∇ × G · M."""

    points: RealArray
    values: ComplexArray


class HuygensRegion:
    """Waves and currents are listed by sector. Each rank integrates over its own cells."""

    def __init__(self, dof_map: DofMap, exterior: Exterior) -> None:
        self.dof_map, self.exterior, self._groups = dof_map, exterior, []
        slopes = cutoff_slopes(exterior.on_front, dof_map.simplices.cells)
        for index, sector in enumerate(exterior.sectors):
            cells = sector.cells[dof_map.owns[sector.cells] & slopes[sector.cells].any(axis=1)]
            self._groups += [self._group(index, cells[like], slopes) for like in dof_map.alike(cells)]

    def _group(self, sector: int, cells: IntArray, slopes: RealArray) -> _Group:
        simplices = self.dof_map.simplices
        degree = 2 * int(self.dof_map.orders[cells[0]]) + 3
        barycentric, weights, _ = simplices.reference(cells[0]).rule(degree)

        def piece(rows: slice) -> _Piece:
            jacobians = simplices.jacobians(cells[rows], barycentric)
            duals, measure = dual_frames(jacobians)
            slope = (duals @ slopes[cells[rows], None, :, None])[..., 0]
            frames = duals, jacobians / measure[..., None, None]
            return _Piece(rows, simplices.positions(cells[rows], barycentric), abs(measure) * weights, slope, frames)

        return _Group(sector, cells, degree, in_threads(piece, chunks(len(cells), len(weights), POINTS_AT_A_TIME)))

    def _tables(self, group: _Group, numbering: Numbering) -> tuple[IntArray, RealArray]:
        """The cells' unknowns, and the functions' reference values and curls (functions, 2 × points × 3)."""
        block = self.dof_map.block(numbering, group.cells)
        reference = self.dof_map.simplices.reference(group.cells[0])
        tables = np.array([reference.samples(block.level, quantity, group.degree)[2] for quantity in QUANTITIES])
        return block.unknowns, tables.reshape(-1, tables.shape[-1]).T[block.functions]

    def loads(self, waves: Sequence[PlaneWaves], tests: Sequence[Numbering]) -> list[ComplexArray]:
        """(size, columns) for each numbering: f_G for each column of the waves, times the medium's reluctivity."""
        columns = waves[0].amplitudes.shape[2]
        totals = [np.zeros((test.size + 1, columns), complex) for test in tests]
        for group in self._groups:
            own, (unknowns, tables) = waves[group.sector], zip(*(self._tables(group, t) for t in tests), strict=True)

            def integrate(
                piece: _Piece, own: PlaneWaves = own, tables: Sequence[RealArray] = tables
            ) -> list[ComplexArray]:
                fields = own.fields(self.exterior.wavenumber, piece.points, rough=len(own.directions) > MANY_WAVES)
                pulled = [
                    product(np.cross(frames.swapaxes(-1, -2), piece.slope[..., None, :]), field)
                    for frames, field in zip(piece.frames, fields[::-1], strict=True)
                ]
                weighted = np.stack(pulled, axis=1) * piece.weights[:, None, :, None, None]
                return [product(table, weighted.reshape(len(weighted), -1, columns)) for table in tables]

            parts = zip(*in_threads(integrate, group.pieces), strict=True)
            for total, places, part in zip(totals, unknowns, parts, strict=True):
                np.add.at(total, places, np.concatenate(part))
        return [self.exterior.reluctivity * self.dof_map.communicator.sum(total[:-1]) for total in totals]

    def currents(
        self, numbering: Numbering, field: ComplexArray, incident: Sequence[PlaneWaves] = ()
    ) -> list[Currents]:
        """Of a field (size), less χ times the incident waves that drove it."""
        found = [[Currents(np.zeros((0, 3)), np.zeros((0, 6), complex))] for _ in self.exterior.sectors]
        source = padded(field)
        for group in self._groups:
            unknowns, table = self._tables(group, numbering)
            for piece in group.pieces:
                reference = product(table.T, source[unknowns[piece.rows]].T).T.reshape(len(piece.points), 2, -1, 3, 1)
                value, curl = (product(frames, reference[:, i])[..., 0] for i, frames in enumerate(piece.frames))
                if incident:  # the rest of χ G's integral is a divergence, and vanishes
                    wave = incident[group.sector].fields(self.exterior.wavenumber, piece.points)[0][..., 0]
                    curl = curl - np.cross(piece.slope, wave)
                both = np.concatenate([np.cross(curl, piece.slope), np.cross(piece.slope, value)], axis=-1)
                found[group.sector].append(
                    Currents(piece.points.reshape(-1, 3), (both * piece.weights[..., None]).reshape(-1, 6))
                )
        return [Currents(np.vstack([c.points for c in parts]), np.vstack([c.values for c in parts])) for parts in found]


@dataclass(frozen=True, eq=False)
class PlaneWaveLoad:
    """The `fem.operators.sources.Load` of waves, by sector, whose columns are combined by `mix`."""

    region: HuygensRegion
    waves: Sequence[PlaneWaves]
    mix: ComplexArray | None = None

    def on(self, tests: Sequence[Numbering]) -> list[ComplexArray]:
        return [part if self.mix is None else part @ self.mix for part in self.region.loads(self.waves, tests)]
