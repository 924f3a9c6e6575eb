"""The processes of a job: one, or the ranks that `mpiexec` started."""

import os
from functools import cache
from typing import Any, TypeVar

import numpy as np

from mesh_tools.arrays import Array
from mesh_tools.errors import InputError

T = TypeVar("T")
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


class Team:
    """Collective operations, which do nothing in a job of one process."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1

    def sum(self, part: Array) -> Array:
        """The sum of every rank's array, on every rank."""
        if self.size == 1:
            return part
        total = np.empty(part.shape, part.dtype)
        self.communicator.Allreduce(np.ascontiguousarray(part), total)
        return total

    def broadcast(self, value: T) -> T:
        """The first rank's value, on every rank."""
        return self.communicator.bcast(value) if self.size > 1 else value


@cache
def team() -> Team:
    """This job's processes. MPI is imported only under a launcher."""
    if all(int(os.environ.get(name, "1")) == 1 for name in _SIZE_VARIABLES):
        return Team()
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError('A job of several ranks needs PETSc and MPI. Run: pip install ".[petsc-prebuilt]"') from error
    return Team(MPI.COMM_WORLD)
