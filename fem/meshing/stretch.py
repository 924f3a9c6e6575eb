"""The complex coordinates of absorbing layers."""

from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.arrays import ComplexArray, RealArray
from mesh_tools.measures import unit


@dataclass(frozen=True)
class Plane:
    """The front of a layer on a face of the bounding box; `sign` is that of its outward normal."""

    axis: int
    sign: int
    position: float

    def depths(self, points: RealArray) -> RealArray:
        return self.sign * (points[..., self.axis] - self.position)

    def normals(self, points: RealArray) -> RealArray:
        return np.broadcast_to(self.sign * np.eye(3)[self.axis], points.shape)


@dataclass(frozen=True)
class Ball:
    """The front of a layer on a sphere."""

    centre: tuple[float, ...]
    radius: float

    def depths(self, points: RealArray) -> RealArray:
        return np.linalg.norm(points - self.centre, axis=-1) - self.radius

    def normals(self, points: RealArray) -> RealArray:
        return unit(points - self.centre)


@dataclass(frozen=True)
class Layer:
    """The complex depth at each real depth behind a front, both from zero, in metres; it is linear between them.

    margin: points no deeper than this are on the front.
    reflection: predicted for the round trip; None for a layer that the user has sized, which is part of the problem.
    """

    front: Plane | Ball
    depths: tuple[float, ...]
    complex_depths: tuple[complex, ...]
    margin: float
    reflection: float | None

    def depths_of(self, points: RealArray) -> RealArray:
        """Zero outside the layer."""
        depths = self.front.depths(points)
        return np.where(depths > self.margin, depths, 0)

    def shifts(self, depths: RealArray) -> ComplexArray:
        return np.interp(depths, self.depths, np.subtract(self.complex_depths, self.depths))

    def scaled(self, factor: float, *, stated: bool = False) -> "Layer":
        if self.reflection is None and not stated:
            return self
        complex_depths = tuple(factor * depth for depth in self.complex_depths)
        return replace(self, complex_depths=complex_depths, reflection=self.reflection and self.reflection**factor)


@dataclass(frozen=True)
class Stretch:
    """Maps points (n, 3) to their complex displacement (n, 3).

    Layers add where they meet, at edges and corners. If those are `chamfered`, each sheet runs straight across from
    one layer to the next, and a point there is displaced by the weighted mean of the two.
    """

    layers: tuple[Layer, ...]
    chamfered: bool = False

    def __call__(self, points: RealArray) -> ComplexArray:
        depths = np.array([layer.depths_of(points) for layer in self.layers])
        shares = np.ones_like(depths)
        if self.chamfered:
            sheets = depths / np.array([layer.depths[1] for layer in self.layers])[:, None]
            shares = np.divide(sheets, sheets.sum(axis=0), out=shares, where=sheets > 0)
        shifts = (
            share * layer.shifts(own / share) for layer, own, share in zip(self.layers, depths, shares, strict=True)
        )
        return np.sum(
            [s[:, None] * layer.front.normals(points) for s, layer in zip(shifts, self.layers, strict=True)], 0
        )

    def scaled(self, factor: float, *, stated: bool = False) -> "Stretch":
        """With the complex depth of each automatic layer multiplied. With `stated`, the user's own too."""
        return replace(self, layers=tuple(layer.scaled(factor, stated=stated) for layer in self.layers))

    @property
    def reflection(self) -> float:
        """The largest predicted round-trip reflection of an automatic layer; 0 if there is none."""
        return max(layer.reflection or 0.0 for layer in self.layers)
