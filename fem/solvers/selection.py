"""Back ends by name, and the share of the cells that each rank takes."""

from importlib import import_module

import numpy as np

from fem.parallel import communicator
from fem.solvers.backend import Backend
from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Mesh

# Each is imported when it is chosen, so that a small run pays for none but its own.
_CLASSES = {
    "auto": "automatic.AutomaticBackend",
    "direct": "direct.DirectBackend",
    "banded": "banded.BandedBackend",
    "krylov": "krylov.backend.KrylovBackend",
    "petsc-direct": "petsc.direct.PetscDirectBackend",
    "petsc-banded": "petsc.banded.PetscBandedBackend",
    "petsc-krylov": "petsc.krylov.PetscKrylovBackend",
}
_DISTRIBUTED = ("auto", "petsc-direct", "petsc-krylov")


def choose_backend(name: str, petsc_options: str = "") -> Backend:
    if communicator().size > 1 and name not in _DISTRIBUTED:
        raise InputError(
            f'solver.backend = "{name}" works in one process, and this job has {communicator().size} ranks. '
            'Use "auto", "petsc-direct" or "petsc-krylov", or run without mpiexec.'
        )
    through_petsc = name.startswith("petsc") or communicator().size > 1
    if petsc_options.strip() and not through_petsc:
        import logging

        logging.getLogger("tetwave").warning('solver.petsc_options has no effect on solver.backend = "%s"', name)
    module, _, kind = _CLASSES[name].rpartition(".")
    build = getattr(import_module(f"fem.solvers.{module}"), kind)
    return build(petsc_options) if through_petsc else build()


def own_cells(mesh: Mesh, orders: IntArray) -> BoolArray:
    """This rank's cells. A cell weighs as much as its matrix has entries."""
    if communicator().size == 1:
        return np.ones(len(mesh.cells), dtype=bool)
    from mesh_tools.core.partition import partition_cells

    functions = orders * (orders + 2) * (orders + 3) / 2
    parts = partition_cells(mesh.topology, functions**2, communicator().size) if communicator().rank == 0 else None
    return np.asarray(communicator().broadcast(parts) == communicator().rank)
