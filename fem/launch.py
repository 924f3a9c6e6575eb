"""What a process can learn of its job, and settle for it, before NumPy or MPI is imported."""

import os
import sys

_SIZE = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK")
_LOCAL_SIZE = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "MV2_COMM_WORLD_LOCAL_SIZE")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS")


def _setting(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), default)


def launched_ranks() -> int:
    """How many processes `mpiexec` started; 1 without it."""
    return _setting(_SIZE, 1)


def launched_rank() -> int:
    """Which of them this is."""
    return _setting(_RANK, 0)


def local_ranks() -> int:
    """How many of them share this machine."""
    return max(_setting(_LOCAL_SIZE, launched_ranks()), 1)


def threads() -> int:
    """The threads that this process may keep busy: OMP_NUM_THREADS, or else its share of the machine's cores."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    neighbours = local_ranks()
    bound = neighbours > 1 and allowed * neighbours <= (os.cpu_count() or 1) and _is_bound()
    return max(_setting(_THREADS[:1], allowed if bound else allowed // neighbours), 1)


def _is_bound() -> bool:
    """Whether the launcher gave this rank cores of its own, rather than passing on a container's."""
    try:
        return os.sched_getaffinity(0) != os.sched_getaffinity(os.getppid())
    except (AttributeError, OSError):
        return False


def share_cores() -> None:
    """Under `mpiexec`, tells the libraries how many threads are this rank's."""
    if launched_ranks() == 1:
        return
    share = threads()
    for name in _THREADS:
        os.environ.setdefault(name, str(share))
    if "numpy" in sys.modules:  # Its BLAS has read the variables already.
        from threadpoolctl import threadpool_limits

        threadpool_limits(share)
