"""The processes of a job: one, or the ranks that `mpiexec` started."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from fem.failure import wait_for_all
from fem.launch import launched_ranks
from fem.stopping import reason_to_stop
from mesh_tools.core.arrays import Array
from mesh_tools.core.errors import InputError
from mesh_tools.core.forwarding import forwarded

T = TypeVar("T")


class Communicator:
    """Collective operations, which do nothing in a job of one process."""

    def __init__(self, mpi: Any = None) -> None:
        self.mpi = mpi
        self.rank: int = mpi.rank if mpi else 0
        self.size: int = mpi.size if mpi else 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A result's fields are whole on every rank, so whoever unpickles one needs no MPI."""
        return Communicator, ()

    def sum(self, part: Array) -> Array:
        """The sum of every rank's array, on every rank."""
        if self.size == 1:
            return part
        if self.mpi.allreduce(int((reason := reason_to_stop()) is not None)):
            raise next(each for each in self.mpi.allgather(reason) if each is not None)
        total = np.empty(part.shape, part.dtype)
        self.mpi.Allreduce(np.ascontiguousarray(part), total)
        return total

    def broadcast(self, value: T) -> T:
        """The first rank's value, on every rank."""
        return self.mpi.bcast(value) if self.size > 1 else value

    def on_first(self, work: Callable[[], object]) -> None:
        """Does `work` on the first rank while the others rest, and raises its bad-input or file error on all."""
        failure = None
        if self.rank == 0:
            try:
                work()
            except (InputError, OSError) as error:
                failure = error
        wait_for_all()
        shared = self.broadcast(failure)
        if shared is not None:
            raise failure or shared


@cache
def communicator() -> Communicator:
    """This job's processes. MPI is imported only under a launcher."""
    if launched_ranks() == 1:
        return Communicator()
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError('A job of several ranks needs PETSc and MPI. Run: pip install ".[petsc-prebuilt]"') from error
    return Communicator(MPI.COMM_WORLD)


__getattr__ = forwarded(__name__)
