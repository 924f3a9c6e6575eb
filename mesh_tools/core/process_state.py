"""What belongs to the whole process, and what compiled libraries change as they start and stop.

Gmsh resets the handlers of a dozen signals, lengthens PATH and PYTHONPATH, sets the locale and lifts the limit on the
stack. MPI takes SIGUSR1, and METIS puts the handler of SIGTERM back with other flags. Python sees none of that, so the
C library is asked.
"""

import ctypes
import locale
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile

_STRUCTURE = 512  # bytes, more than any system's sigaction or fenv_t takes


@contextmanager
def kept_signals() -> Iterator[None]:
    """Restores the signals' handlers. Unlike the module `signal`, it works in any thread."""
    with ExitStack() as undo:
        if os.name == "posix":
            library = ctypes.CDLL(None)
            for number in signal.valid_signals():
                if library.sigaction(number, None, action := ctypes.create_string_buffer(_STRUCTURE)) == 0:
                    undo.callback(library.sigaction, number, action, None)
        yield


@contextmanager
def kept_surroundings() -> Iterator[None]:
    """Restores the signals' handlers, the environment and the floating-point modes."""
    with kept_signals(), ExitStack() as undo:
        if os.name == "posix":
            library = ctypes.CDLL(None)
            with suppress(AttributeError, ValueError):  # not every C library exports these
                undo.callback(_restore_environment, library, _environment(library))
                if library.fegetenv(modes := ctypes.create_string_buffer(_STRUCTURE)) == 0:
                    undo.callback(library.fesetenv, modes)
        yield


@contextmanager
def kept_settings() -> Iterator[None]:
    """Restores the locale and the limit on the stack, which a library may need to have its own way meanwhile."""
    with ExitStack() as undo:
        undo.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        if os.name == "posix":
            import resource

            undo.callback(resource.setrlimit, resource.RLIMIT_STACK, resource.getrlimit(resource.RLIMIT_STACK))
        yield


def _environment(library: ctypes.CDLL) -> dict[bytes, bytes]:
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(library, "environ")
    return dict(entry.partition(b"=")[::2] for entry in takewhile(bool, map(entries.__getitem__, count())))


def _restore_environment(library: ctypes.CDLL, before: dict[bytes, bytes]) -> None:
    after = _environment(library)
    for name in after.keys() - before.keys():
        os.unsetenv(name)
    for name, value in before.items() - after.items():
        os.putenv(name, value)
