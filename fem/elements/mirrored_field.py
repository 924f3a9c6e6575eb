"""The field of a whole symmetric model, from the fields of its symmetry classes on one sector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fem.elements.field import DiscreteField
from mesh_tools.core.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.mirroring import unfolded


@dataclass(frozen=True, eq=False)
class MirroredField:
    """The sum of `parts`, each continued evenly (1) or oddly (−1) across each plane by its `parities` (parts, planes).

    planes: the axis and the position in metres of each.
    """

    parts: tuple[DiscreteField, ...]
    parities: IntArray
    planes: tuple[tuple[int, float], ...]

    @cached_property
    def mesh(self) -> Mesh:
        return unfolded(self.parts[0].mesh, self.planes)

    @property
    def orders(self) -> IntArray:
        return np.tile(self.parts[0].orders, 2 ** len(self.planes))

    def _images(self, crossed: np.ndarray) -> tuple[RealArray, RealArray, RealArray]:
        """For each row of the planes that are crossed: x ↦ turn x + shift, and each part's sign there."""
        axes, positions = map(np.array, zip(*self.planes, strict=True))
        flipped = crossed @ np.eye(3)[axes]
        signs = np.where(crossed, self.parities[:, None], 1).prod(axis=2)
        return 1 - 2 * flipped, 2 * (crossed * positions) @ np.eye(3)[axes], signs

    def _at(self, points: ArrayLike, name: str, *, axial: bool) -> ComplexArray:
        metres = self.parts[0].metres
        places = np.asarray(points, dtype=float).reshape(-1, 3) * metres
        turn, shift, signs = self._images(np.column_stack([places[:, axis] < at for axis, at in self.planes]))
        values = [getattr(part, name)((turn * places + shift) / metres) for part in self.parts]
        return np.einsum("pn,pni->ni", signs, values) * turn * (turn.prod(axis=1, keepdims=True) if axial else 1)

    def e_field(self, points: ArrayLike) -> ComplexArray:
        return self._at(points, "e_field", axial=False)

    def curl_e(self, points: ArrayLike) -> ComplexArray:
        return self._at(points, "curl_e", axial=True)

    def h_field(self, points: ArrayLike) -> ComplexArray:
        return self._at(points, "h_field", axial=True)

    def sample(self, barycentric: RealArray) -> tuple[RealArray, ComplexArray, ComplexArray]:
        count = len(self.planes)
        turn, shift, signs = self._images((np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool))
        points, electric, magnetic = zip(*(part.sample(barycentric) for part in self.parts), strict=True)
        turn, shape = turn[:, None, None], (-1, len(barycentric), 3)
        e, h = (np.tensordot(signs.T, values, 1) * turn for values in (electric, magnetic))
        h *= turn.prod(axis=-1, keepdims=True)
        return (turn * points[0] + shift[:, None, None]).reshape(shape), e.reshape(shape), h.reshape(shape)
