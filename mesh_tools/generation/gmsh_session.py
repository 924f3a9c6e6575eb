"""A private model in Gmsh, whose state is global."""

import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from mesh_tools.core.errors import InputError
from mesh_tools.core.process_state import kept_settings, kept_surroundings

Gmsh: TypeAlias = Any

_LOCK = threading.RLock()
_MODEL = "mesh_tools.private"
_QUIET: Mapping[str, float | str] = {"General.Terminal": 0, "General.Verbosity": 1, "General.AbortOnError": 2}

if hasattr(os, "register_at_fork"):  # A child must not inherit another thread's half-made model, or its lock.
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


def import_gmsh() -> Gmsh:
    """The gmsh module, or an `InputError` that says how to install what its library needs."""
    try:
        with kept_surroundings():
            import gmsh
    except (OSError, ImportError) as error:
        raise InputError(
            f"Gmsh cannot be loaded ({error}). Install it with `pip install gmsh`, and its system libraries with "
            "`sudo apt-get install libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1` or your system's "
            "equivalent. For Linux on ARM, take conda-forge's python-gmsh or Debian's python3-gmsh instead."
        ) from error
    return gmsh


def _set_option(gmsh: Gmsh, name: str, value: float | str) -> float | str:
    """Set an option and return what it was."""
    if isinstance(value, str):
        before = gmsh.option.getString(name)
        gmsh.option.setString(name, value)
    else:
        before = gmsh.option.getNumber(name)
        gmsh.option.setNumber(name, value)
    return before


@contextmanager
def _started(gmsh: Gmsh) -> Iterator[None]:
    with kept_settings():
        with kept_surroundings():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            yield
        finally:
            with kept_surroundings():
                gmsh.finalize()


@contextmanager
def gmsh_session(options: Mapping[str, float | str]) -> Iterator[Gmsh]:
    """Silent Gmsh with an empty model, for one thread at a time. A caller's models and process are left as found.

    Only the options that are named here may be changed inside the session.
    """
    with _LOCK, ExitStack() as stack:
        gmsh = import_gmsh()
        borrowed = bool(gmsh.isInitialized())
        if not borrowed:
            stack.enter_context(_started(gmsh))
        current = gmsh.model.getCurrent()
        before = {name: _set_option(gmsh, name, value) for name, value in {**_QUIET, **options}.items()}
        gmsh.model.add(_MODEL)
        try:
            yield gmsh
        finally:
            gmsh.model.remove()
            if borrowed and current in gmsh.model.list():
                gmsh.model.setCurrent(current)
            for name, value in reversed(before.items()):
                _set_option(gmsh, name, value)


@contextmanager
def muted_output() -> Iterator[None]:
    """Discard what compiled code prints on standard output, as OpenCASCADE does when it reads a STEP file."""
    try:
        sys.stdout.flush()
        saved = os.dup(1)
    except (AttributeError, OSError, ValueError):  # there is no standard output
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
