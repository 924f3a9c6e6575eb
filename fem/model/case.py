"""A case: a model, its studies and their settings, and loading one from a file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fem.model import limits
from fem.model.arithmetic import Scope, within
from fem.model.messages import Mistake, Unfit, suggest, unfit
from fem.model.model import Model, stated_units
from fem.model.overrides import apply_override, parse_override
from fem.model.parameters import resolve
from fem.model.settings import Accuracy, Solver
from fem.model.studies import (
    CapacitanceStudy,
    EigenmodesStudy,
    FarfieldStudy,
    LineStudy,
    ScatteringStudy,
    SweepStudy,
)
from fem.model.syntax import parse_toml
from fem.model.table import Table, keys_of, known_keys
from mesh_tools.core.errors import InputError
from mesh_tools.core.text import read_text

STUDIES: dict[str, type[Table]] = {
    "eigenmodes": EigenmodesStudy,
    "line": LineStudy,
    "sweep": SweepStudy,
    "farfield": FarfieldStudy,
    "scattering": ScatteringStudy,
    "capacitance": CapacitanceStudy,
}
TABLES: dict[str, type[Table]] = {"accuracy": Accuracy, "solver": Solver, **STUDIES}


@dataclass(frozen=True)
class Case:
    """A case file's contents. `name` is the file's name without its extension; a study not asked for is None."""

    name: str
    path: Path
    model: Model
    accuracy: Accuracy = field(default_factory=Accuracy)
    solver: Solver = field(default_factory=Solver)
    eigenmodes: EigenmodesStudy | None = None
    line: LineStudy | None = None
    sweep: SweepStudy | None = None
    farfield: FarfieldStudy | None = None
    scattering: ScatteringStudy | None = None
    capacitance: CapacitanceStudy | None = None

    @property
    def studies(self) -> tuple[str, ...]:
        """The names of the studies that it asks for."""
        return tuple(name for name in STUDIES if getattr(self, name) is not None)

    def require_study(self) -> None:
        """Refuses a case that has nothing to run."""
        if not self.studies:
            raise InputError(f"{self.path}: the case has no study. Add one of [{'], ['.join(STUDIES)}].")


def load(path: str | Path, overrides: Mapping[str, Any] | Iterable[str] | None = None) -> Case:
    """Reads and validates a case file. Raises InputError, naming the file, the key and the cure.

    `overrides` replaces values as `--set` does: `{"parameters.h": 1.5, "ports[2].on": "ymax"}`, or a list of
    `KEY=VALUE` strings. The value None removes a key.
    """
    path = Path(path)
    if not isinstance(overrides, Mapping):
        overrides = dict(map(parse_override, [overrides] if isinstance(overrides, str) else overrides or ()))
    text = read_text(path, limits.MOST_FILE_BYTES)
    try:
        return _case(path, parse_toml(text), overrides)
    except Mistake as mistake:
        raise InputError(f"{path}: {mistake}") from None


def _case(path: Path, document: dict[str, Any], overrides: Mapping[str, Any]) -> Case:
    if not document and not overrides:
        raise Mistake((), "the file is empty. `tetwave example` lists cases to start from.")
    top_keys = ["parameters", *keys_of(Model), *TABLES]
    document.pop("$schema", None)  # some editors find the JSON Schema by this key
    document = known_keys(document, top_keys)
    own = list(document["parameters"]) if isinstance(document.get("parameters"), dict) else []
    for key, value in overrides.items():
        apply_override(document, key, value)
    document = known_keys(document, top_keys)
    scope = resolve(document.pop("parameters", {}), Scope(units=stated_units(document), folder=path.parent))
    with within(scope):
        tables = {name: _table(name, document.pop(name)) for name in TABLES if name in document}
        case = Case(path.stem, path, Model._from_table(document), **tables)
    for name in scope.parameters:
        if name not in own and name not in scope.used:
            raise Mistake(("parameters", name), f"is set, but the case has no such parameter. {suggest(name, own)}")
    _check_ports(case)
    return case


def _table(name: str, value: object) -> Any:
    try:
        return TABLES[name]._from_table(value)
    except Unfit as error:
        raise unfit((name,), value, str(error)) from None
    except Mistake as mistake:
        raise Mistake((name, *mistake.path), mistake.text) from None


def _check_ports(case: Case) -> None:
    ports = case.model.ports
    for name in ("sweep", "farfield"):
        if name in case.studies and not ports:
            raise Mistake((name,), "needs a port to drive. Add [[ports]].")
    if case.farfield and case.farfield.port > len(ports):
        raise unfit(("farfield", "port"), case.farfield.port, f"names no port. Give one from 1 to {len(ports)}.")
    if (
        case.sweep
        and (entries := len(case.sweep.grid) * sum(port.modes for port in ports) ** 2) > limits.MOST_S_ENTRIES
    ):
        advice = "Use fewer points, ports or modes."
        raise Mistake(("sweep",), f"has {entries:,} entries of S; the limit is {limits.MOST_S_ENTRIES:,}. {advice}")
