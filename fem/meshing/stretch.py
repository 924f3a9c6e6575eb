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

    def __call__(self, points: RealArray) -> ComplexArray:
        depths = self.front.depths(points)
        shifts = np.interp(depths, self.depths, np.subtract(self.complex_depths, self.depths))
        return np.where(depths > self.margin, shifts, 0)[..., None] * self.front.normals(points)

    def scaled(self, factor: float, *, stated: bool = False) -> "Layer":
        if self.reflection is None and not stated:
            return self
        complex_depths = tuple(factor * depth for depth in self.complex_depths)
        return replace(self, complex_depths=complex_depths, reflection=self.reflection and self.reflection**factor)


@dataclass(frozen=True)
class Stretch:
    """Maps points (n, 3) to their complex displacement (n, 3). Layers add where they meet, at edges and corners."""

    layers: tuple[Layer, ...]

    def __call__(self, points: RealArray) -> ComplexArray:
        return np.sum([layer(points) for layer in self.layers], axis=0)

    def scaled(self, factor: float, *, stated: bool = False) -> "Stretch":
        """With the complex depth of each automatic layer multiplied. With `stated`, the user's own too."""
        return Stretch(tuple(layer.scaled(factor, stated=stated) for layer in self.layers))

    @property
    def reflection(self) -> float:
        """The largest predicted round-trip reflection of an automatic layer; 0 if there is none."""
        return max(layer.reflection or 0.0 for layer in self.layers)
