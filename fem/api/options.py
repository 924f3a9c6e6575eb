"""The options that every study takes."""

from dataclasses import fields
from typing import Literal, TypedDict

from fem.model import Accuracy, Solver, suggest
from fem.results.result import Result
from fem.studies.loop import Settings
from mesh_tools.core.errors import InputError


class Options(TypedDict, total=False):
    """The keys of the case file's [accuracy] and [solver], and an earlier result whose refinement to start from."""

    tolerance: float
    max_unknowns: int | None
    max_seconds: float | None
    frequency_tolerance: float
    q_tolerance: float | None
    adapt: bool
    order: int | None
    kind: Literal["first", "second"]
    backend: str
    petsc_options: str
    start_from: Result | None


def settings_of(options: Options) -> Settings:
    given = dict(options)
    for name in given.keys() - Options.__annotations__.keys():
        raise InputError(f"{name} is no option of a study. {suggest(name, list(Options.__annotations__))}")
    if not isinstance(earlier := options.get("start_from"), Result | None):
        raise InputError("start_from is not a result. Give what an earlier study returned.")
    accuracy, solver = (
        table(**{field.name: given[field.name] for field in fields(table) if field.name in given})
        for table in (Accuracy, Solver)
    )
    return Settings(accuracy, solver, earlier.run.adaptation if earlier else None)  # type: ignore[arg-type]
