"""How much memory a solve may take."""

import os
from pathlib import Path

from fem.solvers.backend import TooLargeError

GIGABYTE = 1e9


def available_memory() -> float:
    """Bytes that this process can still take: what the machine and its container have free.

    TETWAVE_MEMORY_GB sets a lower limit on the whole process.
    """
    import psutil

    free, used = [float(psutil.virtual_memory().available)], psutil.Process().memory_info().rss
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (limit := container.read_text().strip()).isdigit():
        free.append(int(limit) - used)
    if (asked := os.environ.get("TETWAVE_MEMORY_GB", "")).replace(".", "", 1).isdigit():
        free.append(float(asked) * GIGABYTE - used)
    return min(free)


def require_memory(needed: float, unknowns: int) -> None:
    if needed > 2e7 and needed > (free := available_memory()):
        raise TooLargeError(
            f"{unknowns:,} unknowns need about {needed / GIGABYTE:.2g} GB more memory, and {max(free, 0) / GIGABYTE:.2g}"
            ' GB is free. Loosen accuracy.tolerance, set solver.backend = "krylov", or run on more machines.'
        )


def predicted_memory(unknowns: int, is_complex: bool) -> float:
    """Bytes that a direct solve takes, roughly. Nested dissection's factors grow as n^(4/3)."""
    return 2e8 + 3000 * unknowns + 40 * (1 + is_complex) * unknowns ** (4 / 3)
