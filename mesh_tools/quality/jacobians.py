"""How far each curved cell is from being tangled."""

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.core.geometry import signed_volumes
from mesh_tools.core.lagrange import lattice, shape_gradients
from mesh_tools.core.mesh import Mesh


def jacobian_ratios(mesh: Mesh) -> RealArray:
    """Each cell's least Jacobian determinant over its greatest: 1 if it is straight, negative if it is tangled."""
    ratios = np.ones(len(mesh.cells))
    if (curvature := mesh.curvature) is not None:
        density = curvature.order + 3
        gradients = shape_gradients(curvature.order, lattice(density) / density)
        for chunk in np.array_split(np.arange(len(curvature.cells)), 1 + len(curvature.cells) // 256):
            cells = curvature.cells[chunk]
            x, y, z = np.tensordot(curvature.nodes[chunk], gradients, (1, 1)).transpose(1, 0, 2, 3)
            handedness = np.sign(signed_volumes(mesh.points[mesh.cells[cells]]))
            determinants = (np.cross(x, y) * z).sum(axis=-1) * handedness[:, None]
            ratios[cells] = determinants.min(axis=1) / np.maximum(abs(determinants).max(axis=1), np.finfo(float).tiny)
    return ratios
