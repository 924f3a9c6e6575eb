"""Starts PETSc, and hands it the user's options."""

import ctypes
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from fem.errors import SolveError
from fem.parallel import communicator
from mesh_tools.core.errors import InputError
from mesh_tools.core.process_state import kept_settings, kept_surroundings

INSTALL = 'Run: pip install ".[petsc-prebuilt]" (Linux x86-64, Python 3.12 or later), or see docs/mpi.md.'
_READ_AT_EXIT = ("log_view", "options_left", "options_view", "memory_view")
# What the last study put into PETSc's global database, and the values that those options had before.
_inserted: list[str] = []
_replaced: dict[str, str | None] = {}


@cache
def petsc() -> Any:
    """The module `petsc4py.PETSc`, of a build that can serve."""
    try:
        with kept_settings(), kept_surroundings():
            from mpi4py import MPI  # noqa: F401 (first, because it loads the MPI library that PETSc links to)
            from petsc4py import PETSc
    except (ImportError, RuntimeError) as error:
        raise InputError(f"This solver.backend needs PETSc, which cannot be loaded ({error}). {INSTALL}") from error
    if np.dtype(PETSc.ScalarType) != np.complex128:
        raise InputError(
            f"This PETSc is built for {np.dtype(PETSc.ScalarType).name} numbers, and Tetwave needs complex128. "
            f"Configure it with --with-scalar-type=complex. Or {INSTALL[0].lower()}{INSTALL[1:]}"
        )
    if PETSc.COMM_WORLD.size != communicator().size:
        raise InputError(
            f"PETSc sees {PETSc.COMM_WORLD.size} ranks and Tetwave {communicator().size}. "
            "Start the job with the mpiexec of the MPI that PETSc was built with."
        )
    with suppress(OSError, ValueError):  # Standard output is for results, so monitors and views go to standard error.
        library = ctypes.CDLL(PETSc.__file__)
        output, errors = (ctypes.c_void_p.in_dll(library, name) for name in ("PETSC_STDOUT", "PETSC_STDERR"))
        output.value = errors.value
    return PETSc


def slepc() -> Any:
    petsc()
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise InputError(f"Eigenmodes through PETSc need SLEPc, which cannot be loaded ({error}). {INSTALL}") from error
    return SLEPc


class Options:
    """The user's options, which stay in PETSc's database until the next study brings its own."""

    def __init__(self, text: str) -> None:
        self.text, self._database, self._warned = text.strip(), petsc().Options(), False
        for name in _inserted:
            self._database.delValue(name)
        for name, value in _replaced.items():
            self._database.setValue(name, value)
        _inserted.clear()
        _replaced.clear()
        before = self._database.getAll()
        if self.text and not self.text.startswith("-"):
            raise InputError(f'solver.petsc_options = "{text}" does not start with an option, such as -ksp_view.')
        with self.explained():
            self._database.insertString(self.text)
        self._names = [name for name, value in self._database.getAll().items() if before.get(name, 0) != value]
        _inserted.extend(self._names)
        _replaced.update({name: before[name] for name in self._names if name in before})
        if self.text and not self.has("options_left"):
            self._database.setValue("options_left", False)  # `warn_of_unused` says it sooner
        if "log_view" in self._names:  # PETSc looks for it only as it starts and as it ends
            petsc().Log.begin()

    @property
    def cure(self) -> str:
        """For a solve that has failed."""
        return "Check solver.petsc_options." if self.text else "Move the frequency a little, or change solver.backend."

    def get(self, name: str, default: str) -> str:
        return self._database.getAll().get(name) or default

    def has(self, *names: str) -> bool:
        return any(name in self._database.getAll() for name in names)

    @contextmanager
    def defaults(self, values: Mapping[str, object]) -> Iterator[None]:
        """Options that hold meanwhile, unless the user has set them."""
        added = [name for name in values if not self.has(name)]
        for name in added:
            self._database.setValue(name, values[name])
        try:
            yield
        finally:
            for name in added:
                self._database.delValue(name)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns PETSc's errors into messages, and lets Tetwave's own pass through its callbacks."""
        try:
            yield
        except petsc().Error as error:
            if error.__cause__ is not None:
                raise error.__cause__ from None
            lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()[1:]]
            reason = " ".join(line for line in lines if line and "() at " not in line) or str(error)
            if self.text:
                raise InputError(f'solver.petsc_options = "{self.text}": PETSc says: {reason}') from error
            raise SolveError(f"PETSc failed: {reason}") from error

    def warn_of_unused(self) -> None:
        unused = [f"-{name}" for name in self._names if name not in _READ_AT_EXIT and not self._database.used(name)]
        if unused and not self._warned:
            self._warned = True
            logging.getLogger("tetwave").warning("solver.petsc_options: PETSc did not use %s", ", ".join(unused))
