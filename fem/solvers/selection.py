"""Back ends by name, and the share of the cells that each rank takes."""

import numpy as np

from fem.solvers.backend import Backend
from fem.solvers.direct import DirectBackend
from mesh_tools.arrays import BoolArray, IntArray
from mesh_tools.mesh import Mesh


def choose_backend(name: str, petsc_options: str = "") -> Backend:
    return DirectBackend()


def own_cells(mesh: Mesh, orders: IntArray) -> BoolArray:
    """This rank's cells."""
    return np.ones(len(mesh.cells), dtype=bool)
