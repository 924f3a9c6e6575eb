"""The `auto` back end: a factorisation while it fits in memory, and multigrid beyond that."""

import logging

from fem.operators.system import System
from fem.parallel import team
from fem.results.run import SolverReport
from fem.solvers.backend import Backend, Inverse, TooLargeError
from fem.solvers.memory import GIGABYTE, VECTORS, fits, predicted_memory, solver_memory
from fem.solvers.selection import choose_backend

_logger = logging.getLogger("tetwave")


def suited_backend(unknowns: int, is_complex: bool) -> str:
    """The name of the back end that `auto` takes for a system. All ranks must ask together."""
    family = "petsc-" if team().size > 1 else ""
    needed = VECTORS * unknowns + solver_memory(family + "direct", unknowns, is_complex)
    return family + ("direct" if fits(needed) else "krylov")


class AutomaticBackend:
    """Both candidates split the gradients, so it can change from one to the other on any mesh."""

    splits_gradients = True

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

    def _announce(self, system: System) -> None:
        if self._announced != self._name and not system.is_error_norm:
            self._announced = self._name
            gigabytes = predicted_memory(system.size, system.is_complex, self._name) / GIGABYTE
            _logger.info("solver: %s, about %.2g GB for %s unknowns", self._name, gigabytes, f"{system.size:,}")

    def invert(self, system: System, accuracy: float) -> Inverse:
        # A side system follows the main one, unless it is itself too large to factorise.
        before = self._name
        if system.space is not None or self._name.endswith("direct"):
            self._name = suited_backend(system.size, system.is_complex)
        try:
            if self._name.endswith("direct"):
                try:
                    return self._invert(system, accuracy)
                except TooLargeError:  # the ordering tells the true size of the factors
                    self._name = self._name.replace("direct", "krylov")
            return self._invert(system, accuracy)
        except TooLargeError:
            self._name = before
            raise

    def _invert(self, system: System, accuracy: float) -> Inverse:
        self._announce(system)
        return self._current().invert(system, accuracy)
