"""The `auto` back end: a factorisation while it fits in memory, and multigrid beyond that."""

import logging
from contextlib import suppress

from fem.errors import TooLargeError
from fem.operators.system import System
from fem.parallel import communicator
from fem.solvers.backend import Backend, Inverse, SolverReport
from fem.solvers.memory import LEAST_FILL, VECTORS, fits, solver_memory
from fem.solvers.selection import choose_backend

ITERATED_NORMS_FROM = 10_000  # unknowns
_logger = logging.getLogger("tetwave")


def suited_backend(unknowns: int, is_complex: bool) -> str:
    """The name of the back end that `auto` takes for a system. All ranks must ask together."""
    family = "petsc-" if communicator().size > 1 else ""
    needed = VECTORS * unknowns + (1 if family else LEAST_FILL) * solver_memory(family + "direct", unknowns, is_complex)
    return family + ("direct" if fits(needed) else "krylov")


class AutomaticBackend:
    """Both candidates split the gradients, so it can change from one to the other on any mesh."""

    wants_tree_cotree = True

    def __init__(self, petsc_options: str = "") -> None:
        self._options, self._name, self._announced = petsc_options, suited_backend(0, False), ""
        self._backends: dict[str, Backend] = {}
        self._current()

    def _current(self) -> Backend:
        if self._name not in self._backends:
            self._backends[self._name] = choose_backend(self._name, self._options)
        return self._backends[self._name]

    @property
    def counts_eigenvalues(self) -> bool:
        return self._current().counts_eigenvalues

    def __getattr__(self, name: str) -> object:
        """The optional parts of the protocol."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._current(), name)

    def report(self) -> SolverReport:
        return self._current().report()

    def invert(self, system: System, accuracy: float) -> Inverse:
        if system.is_error_norm:
            return self._invert_norm(system, accuracy)
        before = self._name
        if system.space is not None or before.endswith("direct"):  # a scalar system follows the last main one
            self._name = suited_backend(system.size, system.is_complex)
        try:
            if self._name.endswith("direct"):
                with suppress(TooLargeError):  # the ordering tells the true size of the factors
                    return self._invert(system, accuracy)
                self._name = self._name.replace("direct", "krylov")
            return self._invert(system, accuracy)
        except TooLargeError:
            self._name = before  # the result will be an earlier pass's
            raise

    def _invert(self, system: System, accuracy: float) -> Inverse:
        if self._announced != self._name:
            self._announced = self._name
            _logger.info("solver: auto chose %s, by the memory that is free", self._name)
        return self._current().invert(system, accuracy)

    def _invert_norm(self, system: System, accuracy: float) -> Inverse:
        # Conjugate gradients cost in proportion to the size, but need many steps on thin levels' rotational functions.
        is_graded = system.dof_map.simplices.singular_points > 0 and system.volume.quantity == "curl"
        if is_graded or system.size < ITERATED_NORMS_FROM:
            with suppress(TooLargeError):
                return self._current().invert(system, accuracy)
        from fem.solvers.krylov.norms import invert_norm

        return invert_norm(system, accuracy)
