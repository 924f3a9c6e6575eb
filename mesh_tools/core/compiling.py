"""The shared set-up of compiled kernels. Importing this module imports numba."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _announce() -> None:
    logging.getLogger("tetwave").info("Compiling numerical kernels; this happens once, and takes some seconds")


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.partition(".")[0] in ("fem", "mesh_tools"):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache folder can be written.
        return cast(Function, numba.njit(nogil=True, **options)(function))


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and its machine code is cached on disk.

    The cache is renewed only when the function's own file changes, not when a `helper` in another file does.
    """
    return _cached(function, {"error_model": "numpy", "no_cfunc_wrapper": True})


def helper(function: Function) -> Function:
    """Compiles a function that only kernels call. Leaving out its Python wrapper saves compile time."""
    options: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


# Code that allocates nothing needs no reference counts, so it compiles and runs faster.
_BARE: dict[str, Any] = {
    "_nrt": False,
    "no_rewrites": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def entry(function: Function) -> Function:
    """A `kernel` that allocates no array, and meets no infinity and no NaN."""
    compiled = _cached(function, _BARE)
    # Before loading from its cache, numba spends half a second importing an array library that this never calls.
    stored: Any = getattr(compiled, "_cache", None)
    if hasattr(stored, "_load_overload") and hasattr(stored, "_guard_against_spurious_io_errors"):

        def load(signature: Any, context: Any) -> Any:
            with stored._guard_against_spurious_io_errors():
                return stored._load_overload(signature, context)

        stored.load_overload = load
    return compiled


def routine(function: Function) -> Function:
    """A part of an `entry`."""
    return cast(Function, register_jitable(**_BARE)(function))


def inlined(function: Function) -> Function:
    """A `routine` of a line or two."""
    return cast(Function, register_jitable(forceinline=True, **_BARE)(function))


@intrinsic
def _copy_record(_typing_context: Any, target: Any, source: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, pointers: Any) -> Any:
        cgutils.raw_memmove(builder, pointers[0], pointers[1], context.get_constant(numba.intp, 1), source.size)
        return context.get_dummy_value()

    return numba.void(target, source), build


# `copy_record(table[i], table[j])` in compiled code. An assignment would copy byte by byte, and compile slowly.
copy_record: Callable[[Any, Any], None] = cast(Any, _copy_record)
