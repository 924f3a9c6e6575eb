"""The preconditioner: a sweep over patches that hold every order, then a solve on the lowest."""

import logging

import numpy as np

from fem.errors import TooLargeError
from fem.operators.system import System
from fem.solvers.backend import ROUGH, Backend, Inverse
from fem.solvers.krylov.auxiliary import AuxiliarySpaces
from fem.solvers.krylov.levels import levels_of, resolving, restricted, subset
from fem.solvers.krylov.schwarz import Schwarz
from fem.solvers.memory import SMALLER, VECTORS, fits, patch_memory, require_memory, solver_memory
from mesh_tools.core.arrays import Array, BoolArray

RESIDUAL_SHARE = 0.3  # of the error asked for, since a residual understates it
_logger = logging.getLogger("tetwave")


class Multigrid:
    """Works on the system scaled by `scale` on both sides. `direct` factorises the coarse level."""

    def __init__(self, system: System, direct: Backend) -> None:
        self._system = system
        self._reserved = patch_memory(system.size, system.is_complex) + VECTORS * system.size
        require_memory(self._reserved, system.size, f"{SMALLER}, or run on more machines with mpiexec.")
        chosen, self._coarse = self._coarse_level(direct)
        self._rows = np.flatnonzero(chosen)
        self._restriction = restricted(system, subset(system.numbering, chosen), system.numbering)
        self._smooth = Schwarz(system, system.space)
        self.scale = self._smooth.scale

    def _coarse_level(self, direct: Backend) -> tuple[BoolArray, Inverse]:
        """The richest that leaves room for the patches."""
        system, lowest = self._system, levels_of(self._system) == 1
        richer = [resolving(system)] if system.space is not None else []
        for chosen in [*(mask for mask in richer if mask.sum() > lowest.sum()), lowest]:
            coarse = restricted(system, subset(system.numbering, chosen))
            if fits(self._reserved + solver_memory(direct.report().backend, coarse.size, system.is_complex)):
                try:
                    return chosen, direct.invert(coarse, ROUGH)
                except TooLargeError:
                    continue
        if system.space is None:
            return lowest, direct.invert(coarse, ROUGH)
        _logger.info("solver: auxiliary spaces stand in for the factors of %s Whitney unknowns", f"{coarse.size:,}")
        return lowest, AuxiliarySpaces(coarse, system.space, direct)

    @property
    def inner_iterations(self) -> int:
        return self._coarse.iterations if isinstance(self._coarse, AuxiliarySpaces) else 0

    @property
    def width(self) -> int:
        """How many columns to solve together: more are faster, but each keeps its Krylov vectors."""
        return int(np.clip(2 * (2_000_000 // self._system.size), 2, 16))

    def apply(self, vectors: Array) -> Array:
        return self.scale[:, None] * (self._system @ (self.scale[:, None] * vectors))

    def precondition(self, vectors: Array) -> Array:
        residuals = vectors / self.scale[:, None]
        fields = self._smooth(residuals)
        if len(self._rows):
            fields[self._rows] += self._coarse.solve(residuals[self._rows] - self._restriction @ fields)
        return fields / self.scale[:, None]
