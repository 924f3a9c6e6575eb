"""Ending a job of several ranks with one message, whichever of them failed."""

import os
import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any

from fem.launch import launched_rank, launched_ranks

_FAILED = 31_416  # A message tag; collectives and PETSc's own communicators cannot meet it.
_PATIENCE = 3.0  # Seconds for the other ranks to fail too.


def fail_together(speak: Callable[[], object], status: int) -> None:
    """Calls `speak` on the lowest rank that failed. Returns if all failed; otherwise aborts the job with `status`."""
    world = _world()
    if world is None:
        if launched_rank() == 0:
            speak()
        return
    notices = [world.isend(None, rank, _FAILED) for rank in range(world.size) if rank != world.rank]
    failed = _listen(world, {world.rank}, _PATIENCE)
    if world.rank == min(failed):
        speak()
        sys.stderr.flush()
    else:
        failed = _listen(world, failed, 2 * _PATIENCE)
    if len(failed) == world.size:
        for notice in notices:
            notice.wait()
        return
    sys.stdout.flush()
    time.sleep(0.3)  # The launcher drops output that it has not yet passed on.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own.
    world.Abort(status)


def end_all_ranks_on_exceptions() -> None:
    """Under `mpiexec`, lets an uncaught exception on any rank end all of them."""
    if launched_ranks() == 1:
        return
    show = sys.excepthook

    def end_all_ranks(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail_together(lambda: show(kind, error, trace), 1)

    sys.excepthook = end_all_ranks


def wait_for_all() -> None:
    """A barrier that leaves the cores to the ranks that are still at work."""
    if (world := _world()) is not None:
        arrival = world.Ibarrier()
        while not arrival.Test():
            time.sleep(0.005)


def _world() -> Any:
    if launched_ranks() == 1:
        return None
    try:
        from mpi4py import MPI
    except ImportError:
        return None
    return None if MPI.Is_finalized() else MPI.COMM_WORLD


def _listen(world: Any, failed: set[int], seconds: float) -> set[int]:
    """Adds the ranks that report a failure, until all have or the time is up."""
    from mpi4py import MPI

    deadline = time.monotonic() + seconds
    sender = MPI.Status()
    while len(failed) < world.size and time.monotonic() < deadline:
        if world.iprobe(tag=_FAILED, status=sender):
            world.recv(source=sender.source, tag=_FAILED)
            failed = failed | {sender.source}
        else:
            time.sleep(0.005)
    return failed
