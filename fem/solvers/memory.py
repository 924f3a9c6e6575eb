"""How much memory a solve will take, and how much it may. docs/back-ends.md has the measurements."""

import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from fem.errors import TooLargeError
from fem.launch import local_ranks
from fem.parallel import communicator
from mesh_tools.core.errors import InputError

GIGABYTE = 1e9
NEGLIGIBLE = 2e7  # bytes that are not worth asking the system about
PROGRAM = 2e8  # bytes of the interpreter and its libraries
VECTORS = 1500  # bytes per unknown of the numbering and a study's basis, which every rank holds
LEAST_FILL = 0.6  # of the predicted factors, in a flat model; the ordering then tells their true size
ADDRESSED = 0.6  # of the address space that a solve reserves, the share that it fills
SMALLER = "Loosen accuracy.tolerance, or set accuracy.max_unknowns"
CURE = f'{SMALLER}, or set solver.backend = "krylov", or run on more machines.'


def _stated_limit() -> float:
    stated = os.environ.get("TETWAVE_MEMORY_GB", "").strip() or "inf"
    try:
        if float(stated) > 0:
            return float(stated) * GIGABYTE
    except ValueError:
        pass
    raise InputError(f"TETWAVE_MEMORY_GB = {stated!r} is not a positive number. Give gigabytes, such as 7.5.")


def _container_limit() -> float:
    """The least limit of this process's control group and those above it, which is how batch systems set theirs."""
    root = Path("/sys/fs/cgroup")
    files = [root / "memory.max", root / "memory/memory.limit_in_bytes"]
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.is_file() else ():
        if line.startswith("0::/"):
            files += [root / group / "memory.max" for group in (Path(line[4:]), *Path(line[4:]).parents)]
    limits = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return min((float(limit) for limit in limits if limit.isdigit()), default=np.inf)


def used_memory() -> float:
    """Bytes that this process holds."""
    import psutil

    return float(psutil.Process().memory_info().rss)


def _address_space() -> float:
    """What `ulimit -v` leaves. Beyond it, compiled libraries abort the process."""
    import psutil

    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else -1
    return np.inf if limit < 0 else ADDRESSED * (limit - process.memory_info().vms)


def release_freed_memory() -> None:
    """If much is held or memory is getting short, give the system back what the allocator keeps for reuse."""
    if sys.platform == "linux" and used_memory() > min(own_available_memory() / 3, GIGABYTE):
        import ctypes

        gc.collect()
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def own_available_memory() -> float:
    """Bytes that this process can still take: its share of what its machine and container have free.

    TETWAVE_MEMORY_GB sets a lower limit on each process.
    """
    import psutil

    sharing = local_ranks()
    limit = min(_container_limit() / sharing, _stated_limit())
    return float(min(psutil.virtual_memory().available / sharing, limit - used_memory(), _address_space()))


def available_memory() -> float:
    """The least that any rank can take. All ranks must call this together, and get one answer."""
    free = own_available_memory()
    return free if communicator().size == 1 else min(communicator().mpi.allgather(free))


def fits(needed: float) -> bool:
    """Whether each rank can take this many bytes more. All ranks must ask together, and for the same."""
    return needed <= NEGLIGIBLE or needed <= available_memory()


def require_memory(needed: float, unknowns: int, cure: str = CURE) -> None:
    if fits(needed):
        return
    release_freed_memory()
    if needed > (free := available_memory()):
        each = " on each rank" if communicator().size > 1 else ""
        raise TooLargeError(
            f"{unknowns:,} unknowns need about {needed / GIGABYTE:.3g} GB more memory{each}, "
            f"and {max(free, 0) / GIGABYTE:.3g} GB is free. {cure}"
        )


def patch_memory(unknowns: int, is_complex: bool) -> float:
    """Bytes on each rank of the multigrid smoother."""
    return (2000 + 1200 * is_complex) * unknowns / communicator().size


def solver_memory(backend: str, unknowns: int, is_complex: bool, *, double: bool = False) -> float:
    """Bytes on each rank that a back end takes for one system. `double` asks for factors in double precision.

    In a compact volume, nested dissection's factors have about 7 n^(4/3) entries, and a band is 3 n^(2/3) wide.
    """
    number = 4 * (1 + double) * (1 + (is_complex or backend.startswith("petsc")))
    if backend.endswith("krylov"):
        coarse = solver_memory(backend.replace("krylov", "direct"), unknowns // 10, is_complex)
        return patch_memory(unknowns, is_complex) + coarse
    if backend.endswith("banded"):
        entry = 2 * 20 if backend.startswith("petsc") else 3 * 8 * (1 + is_complex)
        shared = 3000 * unknowns + entry * 3 * unknowns ** (5 / 3)
    else:
        shared = (1500 + 250 * number) * unknowns + 7 * number * unknowns ** (4 / 3)
    return shared / communicator().size


def predicted_memory(unknowns: int, is_complex: bool, backend: str = "direct") -> float:
    """Bytes that each process of a whole study takes, roughly."""
    return PROGRAM + VECTORS * unknowns + solver_memory(backend, unknowns, is_complex)
