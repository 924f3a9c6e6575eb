"""Small helpers for blocks of right sides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import Array

Operator = Callable[[Array], Array]


def by_parts(solve: Operator, vectors: Array) -> Array:
    """A real operator's action on real or complex columns."""
    if not np.iscomplexobj(vectors):
        return solve(vectors)
    return np.ascontiguousarray(solve(np.ascontiguousarray(vectors).view(float))).view(complex)


@dataclass(frozen=True, eq=False)
class ScaledInverse:
    """An `Inverse` from a solver of the system scaled by `scale` on both sides.

    The solver gets at most `width` columns at a time, each of length 1, and real if the system is.
    """

    solve_scaled: Operator
    scale: Array
    is_complex: bool
    width: int = 64
    negative_count: int | None = None

    def solve(self, right_sides: Array) -> Array:
        return self._solve(right_sides + 0j) if self.is_complex else by_parts(self._solve, right_sides)

    def _solve(self, right_sides: Array) -> Array:
        vectors = self.scale[:, None] * right_sides
        lengths = np.linalg.norm(vectors, axis=0)
        used = np.flatnonzero(lengths != 0)
        for batch in np.array_split(used, -(-len(used) // self.width)) if len(used) else ():
            vectors[:, batch] = self.solve_scaled(vectors.take(batch, axis=1) / lengths[batch]) * lengths[batch]
        vectors *= self.scale[:, None]
        return vectors
