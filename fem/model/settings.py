"""How accurately, and by which back end, a case is solved."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fem.model import limits
from fem.model.kinds import one_of
from fem.model.table import Table
from fem.model.values import SWITCH, TEXT, real, whole

BACKENDS = ("auto", "direct", "banded", "krylov", "petsc-direct", "petsc-banded", "petsc-krylov")
_SECONDS = real(1e-3, 1e9, unit="s|secs?|seconds?")


@dataclass(frozen=True, init=False)
class Accuracy(Table):
    """The error to reach. With `adapt=False` the starting mesh is solved once, at `order` and `kind`."""

    tolerance: Annotated[float, real(*limits.TOLERANCES), "the error to reach"] = 1e-3
    max_unknowns: Annotated[int | None, whole(limits.MOST_UNKNOWNS), "stop refining at this many unknowns"] = None
    adapt: Annotated[bool, SWITCH, "false solves once on the starting mesh, without an error bar"] = True
    order: Annotated[int | None, whole(limits.MOST_ORDER), "the element order; with adapt, the starting one"] = None
    kind: Annotated[Literal["first", "second"], one_of("first", "second"), "the Nédélec kind"] = "first"
    max_seconds: Annotated[float | None, _SECONDS, "end within about this time, with the best pass"] = None
    frequency_tolerance: Annotated[float, real(0, 0.1), "the relative shift in frequency that a sweep may keep"] = 0.0
    q_tolerance: Annotated[float | None, real(limits.TOLERANCES[0], 1e3), "of each Q, if not the tolerance"] = None


@dataclass(frozen=True, init=False)
class Solver(Table):
    """The linear solver."""

    backend: Annotated[str, one_of(*BACKENDS), "the back end; auto chooses by predicted memory"] = "auto"
    petsc_options: Annotated[str, TEXT, "options for PETSc, as on its command line"] = ""
