"""The processes of a job: one, or the ranks that `mpiexec` started."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from fem.failure import wait_for_all
from fem.launch import launched_ranks
from fem.stopping import reason_to_stop
from mesh_tools.arrays import Array
from mesh_tools.errors import InputError

T = TypeVar("T")


class Team:
    """Collective operations, which do nothing in a job of one process."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A result's fields are whole on every rank, so whoever unpickles one needs no MPI."""
        return Team, ()

    def sum(self, part: Array) -> Array:
        """The sum of every rank's array, on every rank."""
        if self.size == 1:
            return part
        if self.communicator.allreduce(int((reason := reason_to_stop()) is not None)):
            raise next(each for each in self.communicator.allgather(reason) if each is not None)
        total = np.empty(part.shape, part.dtype)
        self.communicator.Allreduce(np.ascontiguousarray(part), total)
        return total

    def broadcast(self, value: T) -> T:
        """The first rank's value, on every rank."""
        return self.communicator.bcast(value) if self.size > 1 else value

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
def team() -> Team:
    """This job's processes. MPI is imported only under a launcher."""
    if launched_ranks() == 1:
        return Team()
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError('A job of several ranks needs PETSc and MPI. Run: pip install ".[petsc-prebuilt]"') from error
    return Team(MPI.COMM_WORLD)
