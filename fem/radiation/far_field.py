"""The far field of the Huygens region's currents, in any direction.

Over the model's box, exp(jk d · x) is a short Chebyshev series in each coordinate. So the currents' moments are taken
once, and a direction then costs nothing that grows with the mesh.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from fem.operators.parts import product
from fem.radiation.exterior import Exterior, ExteriorPart, PlaneWaves
from fem.radiation.huygens import Currents, HuygensRegion
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.measures import unit

PEAK_STARTS = 6  # lobes that are climbed


def spherical_frames(theta: RealArray | float, phi: RealArray | float) -> RealArray:
    """(3, ..., 3): the unit vectors along r, θ and φ, at angles in radians."""
    theta, phi = np.broadcast_arrays(theta, phi)
    outward, up = np.stack([np.cos(phi), np.sin(phi), 0 * phi], axis=-1), np.array([0, 0, 1])
    sine, cosine = np.sin(theta)[..., None], np.cos(theta)[..., None]
    return np.array([sine * outward + cosine * up, cosine * outward - sine * up, np.cross(up, outward)])


def _terms(phase: float, accuracy: float) -> int:
    """How many Bessel functions J_n(phase), each below (phase / 2)ⁿ / n!, exceed the accuracy."""
    count, logarithm = 0, 0.0
    while logarithm > np.log(accuracy) or count < 3:
        count += 1
        logarithm += np.log(max(phase, 1e-9) / 2 / count)
    return count + 1


def _sphere_rule(count: int) -> tuple[RealArray, RealArray]:
    """Directions and weights, exact below degree 2 × count."""
    cosines, weights = legendre.leggauss(count)
    directions = spherical_frames(np.arccos(cosines)[:, None], np.pi * np.arange(2 * count) / count)[0]
    return directions.reshape(-1, 3), np.repeat(weights * np.pi / count, 2 * count)


@dataclass(frozen=True, eq=False)
class FarField:
    """One sector's far field, with its images: r E exp(jkr) in all directions, even those behind its mirrors.

    moments (nx, ny, nz, 6): of J and M, on Chebyshev's polynomials over the box `centre` ± `half`.
    """

    sector: ExteriorPart
    wavenumber: float
    centre: RealArray
    half: RealArray
    moments: ComplexArray
    accuracy: float

    def _direct(self, directions: RealArray) -> ComplexArray:
        series = []
        for axis, count in enumerate(self.moments.shape[:3]):
            nodes = chebyshev.chebpts1(count)
            samples = np.exp(
                1j * self.wavenumber * directions[:, axis, None] * (self.centre[axis] + self.half[axis] * nodes)
            )
            series.append(samples @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1)).T)

        def some(rows: slice) -> ComplexArray:
            total = series[0][rows] @ self.moments.reshape(len(self.moments), -1)
            for factors in series[1:]:
                total = (factors[rows, None] @ total.reshape(len(total), factors.shape[1], -1))[:, 0]
            return total

        sums = np.concatenate([np.zeros((0, 6)), *in_threads(some, chunks(len(directions), self.moments[0].size))])
        field = sums[:, :3] - 1j * self.wavenumber * np.cross(sums[:, 3:], directions)
        return (field - directions * (field * directions).sum(axis=1, keepdims=True)) / (4 * np.pi)

    def __call__(self, directions: RealArray) -> ComplexArray:
        total = np.zeros(directions.shape, complex)
        for turn, shift, sign in self.sector.images():
            total += (
                sign
                * np.exp(1j * self.wavenumber * directions @ shift)[:, None]
                * self._direct(directions @ turn)
                @ turn
            )
        return total

    def squares(self, directions: RealArray) -> RealArray:
        return (abs(self(directions)) ** 2).sum(axis=1)

    @property
    def phase_radius(self) -> float:
        """k times the radius of a ball around the box and its images."""
        heights = [self.centre @ mirror.normal - mirror.offset for mirror in self.sector.mirrors]
        return self.wavenumber * float(np.linalg.norm(self.half) + np.linalg.norm(heights))

    @cached_property
    def samples(self) -> tuple[RealArray, RealArray, ComplexArray]:
        """The directions, weights and fields of a rule that integrates the power."""
        directions, weights = _sphere_rule(_terms(self.phase_radius, self.accuracy**0.5) + 1)
        return directions, weights, self(directions)

    @property
    def integral(self) -> float:
        """∫ |E|² dΩ over the sector itself."""
        _, weights, fields = self.samples
        return float(weights @ (abs(fields) ** 2).sum(axis=1)) / 2 ** len(self.sector.mirrors)

    def peak(self) -> RealArray:
        """The direction of the strongest field, or its image."""
        count = int(2 * self.phase_radius) + 8
        directions = _sphere_rule(count)[0]
        squares, starts = self.squares(directions), []
        for _ in range(PEAK_STARTS):
            starts.append(directions[squares.argmax()])
            for turn, _, _ in self.sector.images():
                squares[directions @ turn @ starts[-1] > np.cos(2.5 * np.pi / count)] = -1
        best, reach = np.array(starts), np.pi / count
        offsets = np.mgrid[-2:3, -2:3].reshape(2, -1).T / 2
        for _ in range(12):
            tangents = np.linalg.svd(best[:, None])[2][:, 1:]
            trials = unit(best[:, None] + reach * offsets @ tangents)
            squares = self.squares(trials.reshape(-1, 3)).reshape(len(best), -1)
            best, reach = trials[np.arange(len(best)), squares.argmax(axis=1)], reach * 0.4
        return best[squares.max(axis=1).argmax()]


def _moments(currents: Currents, centre: RealArray, half: RealArray, counts: Sequence[int]) -> ComplexArray:
    def some(rows: slice) -> ComplexArray:
        scaled = (currents.points[rows] - centre) / half
        x, y, z = (chebyshev.chebvander(scaled[:, axis], count - 1).T for axis, count in enumerate(counts))
        right = (z.T[:, :, None] * currents.values[rows, None]).reshape(len(scaled), -1)
        return product((x[:, None] * y).reshape(-1, len(scaled)), right).reshape(*counts, 6)

    def many(rows: slice) -> ComplexArray:
        return sum(
            (some(slice(start, min(start + 1000, rows.stop))) for start in range(rows.start, rows.stop, 1000)), zero
        )

    zero = np.zeros((*counts, 6), complex)
    return sum(in_threads(many, chunks(len(currents.points), 1, 16_000)), zero)


@dataclass(frozen=True, eq=False)
class Radiation:
    """The far field of all sectors. `symmetry` holds the sides whose mirrors are symmetry walls, not ground planes."""

    exterior: Exterior
    patterns: tuple[FarField, ...]
    symmetry: frozenset[str]

    @staticmethod
    def of(
        huygens: HuygensRegion, currents: Sequence[Currents], symmetry: frozenset[str], accuracy: float
    ) -> "Radiation":
        exterior, simplices, patterns = huygens.exterior, huygens.dof_map.simplices, []
        for sector, own in zip(exterior.sectors, currents, strict=True):
            points = simplices.positions(sector.cells, np.vstack([np.eye(4), (1 - np.eye(4)) / 3])).reshape(-1, 3)
            centre, half = (points.min(axis=0) + points.max(axis=0)) / 2, 0.505 * np.ptp(points, axis=0)
            counts = [_terms(exterior.wavenumber * side, accuracy) for side in half]
            moments = huygens.dof_map.communicator.sum(_moments(own, centre, half, counts))
            patterns.append(FarField(sector, exterior.wavenumber, centre, half, moments, accuracy))
        return Radiation(exterior, tuple(patterns), symmetry)

    def __call__(self, directions: RealArray) -> ComplexArray:
        """r E exp(jkr) (directions, 3), with its phase from the origin; zero behind a ground plane."""
        fields, toward = np.zeros(directions.shape, complex), self.exterior.sectors_toward(directions, self.symmetry)
        for index, pattern in enumerate(self.patterns):
            fields[toward == index] = pattern(directions[toward == index])
        return fields

    @property
    def copies(self) -> int:
        """How many times the model fits into the whole that its symmetry walls stand for."""
        return 2 ** len(self.symmetry)

    @property
    def integral(self) -> float:
        """∫ |E|² dΩ over the directions into which the model itself radiates."""
        return sum(pattern.integral for pattern in self.patterns)


def reciprocal_waves(
    exterior: Exterior, sectors: Sequence[int], directions: RealArray, polarisations: ComplexArray
) -> list[PlaneWaves]:
    """For each sector, with a column for each direction: the wave from there, and its reflections."""
    amplitudes, found = polarisations[:, :, None] * np.eye(len(directions))[:, None], []
    for index, sector in enumerate(exterior.sectors):
        own = np.equal(sectors, index)
        found.append(sector.with_reflections(PlaneWaves(directions[own], amplitudes[own] + 0j), exterior.wavenumber))
    return found
