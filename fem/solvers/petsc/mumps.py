"""MUMPS's error codes, wherever the user's options have put it. PETSc passes on only that a factorisation failed."""

from typing import Any

from fem.errors import SolveError, TooLargeError
from fem.parallel import communicator
from fem.solvers.memory import SMALLER
from fem.solvers.petsc.runtime import Options

CURE = f'{SMALLER}, or set solver.backend = "petsc-krylov", or run on more machines.'
FACTORISATIONS = ("lu", "cholesky")
# Values of INFOG(1).
SHORT_OF_WORKSPACE = (-8, -9, -11, -14, -17, -20)
_OUT_OF_MEMORY, _SINGULAR, _OVER_LIMIT, _OUT_OF_CORE = (-5, -7, -13), (-6, -10), -19, -90


def mumps_status(solver: Any) -> int:
    """INFOG(1) of a KSP's factorisation that failed on any rank, or else 0. All ranks must ask together."""
    own = _status(solver.pc)
    return own if communicator().size == 1 else min(communicator().mpi.allgather(own))


def _status(preconditioner: Any) -> int:
    kind = preconditioner.getType()
    if kind in FACTORISATIONS and preconditioner.getFactorSolverType() == "mumps":
        return min(preconditioner.getFactorMatrix().getMumpsInfog(1), 0)
    if kind not in ("asm", "bjacobi"):
        return 0
    blocks = preconditioner.getASMSubKSP() if kind == "asm" else preconditioner.getBJacobiSubKSP()
    return min((_status(block.pc) for block in blocks), default=0)


def mumps_failure(status: int, size: int, options: Options) -> Exception | None:
    """The error that a `mumps_status` stands for."""
    if status == 0:
        return None
    where = f"on {size:,} unknowns, with INFOG(1) = {status}"
    if status in _OUT_OF_MEMORY:
        return TooLargeError(f"MUMPS ran out of memory {where}. {CURE}")
    if status == _OVER_LIMIT:
        return TooLargeError(f"MUMPS ran out of memory {where}. Raise -mat_mumps_icntl_23 in solver.petsc_options.")
    cures = {
        **dict.fromkeys(SHORT_OF_WORKSPACE, "Its workspace is too small: raise -mat_mumps_icntl_14."),
        **dict.fromkeys(_SINGULAR, "The system is singular. Move the frequency a little."),
        _OUT_OF_CORE: "It cannot keep its factors on disk: check -mat_mumps_ooc_tmpdir, and the space there.",
    }
    return SolveError(f"MUMPS failed {where}. {cures.get(status, options.cure)}")
