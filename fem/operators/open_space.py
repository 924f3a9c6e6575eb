"""The wall at which a static field's open space is cut off.

Far from its charges a potential is c / r. The wall lets out that field's flux, c g with g = ε (r · n) / r³, and takes
c from the mean of the potential under g. That adds (∫ g φ)² / ∫ (g / r) to the energy, which is exact for a point
charge, and leaves only the error of the dipole's energy beyond the wall.
"""

import numpy as np

from fem.elements.dof_map import DofMap, Numbering
from mesh_tools.core.arrays import Array, RealArray

EXTRA_DEGREE = 12  # a face may reach four times as far from the charge at one end as at the other


def escaping_flux(
    faces: DofMap, test: Numbering, permittivity: RealArray, centre: RealArray, displacement: Array | None
) -> RealArray:
    """(test.size, 1): the b for which the energy beyond the faces is (bᵀx)². `displacement` moves their vertices."""
    simplices, total = faces.simplices, np.zeros((test.size + 1, 1))
    moves = np.zeros_like(simplices.points) if displacement is None else displacement.real
    for cells, block in zip(faces.groups, faces.blocks(test), strict=True):
        points, weights, values = simplices.reference(cells[0]).samples(
            block.level, "potential", block.level + EXTRA_DEGREE
        )
        shifts = moves[simplices.cells[cells]]
        rays = simplices.positions(cells, points) + points @ shifts - centre
        tangents = simplices.jacobians(cells, points) + (shifts[:, 1:] - shifts[:, :1]).swapaxes(1, 2)[:, None]
        distances = np.linalg.norm(rays, axis=-1)
        solid_angles = abs((rays * np.cross(tangents[..., 0], tangents[..., 1])).sum(axis=-1)) / distances**3 * weights
        fluxes = permittivity[cells, None] * solid_angles
        total[:-1] += block.scatter @ (fluxes @ values[:, 0, block.functions]).reshape(-1, 1)
        total[-1] += (fluxes / distances).sum()
    total = faces.communicator.sum(total)
    return total[:-1] / np.sqrt(total[-1])
