"""The complex coordinates of PMLs."""

from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.measures import unit


@dataclass(frozen=True)
class Plane:
    """The front of a PML on a face of the bounding box; `sign` is that of its outward normal."""

    axis: int
    sign: int
    position: float

    def depths(self, points: RealArray) -> RealArray:
        return self.sign * (points[..., self.axis] - self.position)

    def normals(self, points: RealArray) -> RealArray:
        return np.broadcast_to(self.sign * np.eye(3)[self.axis], points.shape)


@dataclass(frozen=True)
class Ball:
    """The front of a PML on a sphere."""

    centre: tuple[float, ...]
    radius: float

    def depths(self, points: RealArray) -> RealArray:
        return np.linalg.norm(points - self.centre, axis=-1) - self.radius

    def normals(self, points: RealArray) -> RealArray:
        return unit(points - self.centre)


@dataclass(frozen=True)
class Pml:
    """The complex depth at each real depth behind a front, both from zero, in metres; it is linear between them.

    margin: points no deeper than this are on the front.
    reflection: predicted for the round trip; None for a PML that the user has sized, which is part of the problem.
    port: the number of the wave port that is its front, if any.
    """

    front: Plane | Ball
    depths: tuple[float, ...]
    complex_depths: tuple[complex, ...]
    margin: float
    reflection: float | None
    port: int | None = None

    def depths_of(self, points: RealArray) -> RealArray:
        """Zero outside the PML."""
        depths = self.front.depths(points)
        return np.where(depths > self.margin, depths, 0)

    def shifts(self, depths: RealArray) -> ComplexArray:
        return np.interp(depths, self.depths, np.subtract(self.complex_depths, self.depths))

    def scaled(self, factor: float, *, stated: bool = False) -> "Pml":
        if self.reflection is None and not stated:
            return self
        complex_depths = tuple(factor * depth for depth in self.complex_depths)
        return replace(self, complex_depths=complex_depths, reflection=self.reflection and self.reflection**factor)


@dataclass(frozen=True)
class Stretch:
    """Maps points (n, 3) to their complex displacement (n, 3).

    PMLs add where they meet, at edges and corners. If those are `chamfered`, each sheet runs straight across from
    one PML to the next, and a point there is displaced by the weighted mean of the two.
    """

    pmls: tuple[Pml, ...]
    chamfered: bool = False

    def __call__(self, points: RealArray) -> ComplexArray:
        depths = np.array([pml.depths_of(points) for pml in self.pmls])
        shares = np.ones_like(depths)
        if self.chamfered:
            sheets = depths / np.array([pml.depths[1] for pml in self.pmls])[:, None]
            shares = np.divide(sheets, sheets.sum(axis=0), out=shares, where=sheets > 0)
        shifts = (share * pml.shifts(own / share) for pml, own, share in zip(self.pmls, depths, shares, strict=True))
        return np.sum([s[:, None] * pml.front.normals(points) for s, pml in zip(shifts, self.pmls, strict=True)], 0)

    def scaled(self, factor: float, *, stated: bool = False, ports: bool = True) -> "Stretch":
        """With the complex depth of each automatic PML multiplied.

        With `stated`, the user's own too. Without `ports`, not those behind ports.
        """
        pmls = (each.scaled(factor, stated=stated) if ports or each.port is None else each for each in self.pmls)
        return replace(self, pmls=tuple(pmls))

    def behind(self, port: int) -> Pml | None:
        """The PML whose front is that port."""
        return next((pml for pml in self.pmls if pml.port == port), None)

    def along_lines(self, points: RealArray) -> ComplexArray:
        """The phase factor of the stretch at points that lie behind a port and in no other PML; 0 elsewhere."""
        inside = np.array([pml.depths_of(points) > 0 for pml in self.pmls])
        ends = np.array([pml.complex_depths[-1] * (pml.port is not None) for pml in self.pmls])
        return np.sign(ends) @ inside * (inside.sum(axis=0) == 1)

    @property
    def ends_a_guide(self) -> bool:
        """Whether the PMLs are flat, and all normal to one axis."""
        return len({pml.front.axis for pml in self.pmls if isinstance(pml.front, Plane)}) == 1

    @property
    def reflection(self) -> float:
        """The largest predicted round-trip reflection of an automatic PML; 0 if there is none."""
        return max(pml.reflection or 0.0 for pml in self.pmls)
