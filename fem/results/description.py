"""A model in words, for the report and for `--check`."""

from collections.abc import Sequence

import numpy as np

from fem.model import Boundary, Material, Model, Port
from fem.results.tables import TextTable

_MOST_ROWS = 40


def describe(model: Model) -> list[TextTable]:
    """The shapes or regions, the ports and the boundaries; only those tables that have rows."""
    shapes = [
        [shape.name or "-", type(shape).__name__.lower(), _material(model, shape.material)]
        for shape in (*model.solids, *(sheet for sheet in model.sheets if not _has_role(model, sheet.name)))
    ]
    shapes += [[str(group), "mesh region", _material(model, filling)] for group, filling in model.regions.items()]
    ports = [[str(number), ", ".join(port.on), _port(port, model.units)] for number, port in enumerate(model.ports, 1)]
    walls = [[", ".join(boundary.on), _boundary(boundary, model.units)] for boundary in model.boundaries]
    tables = [
        _table("Parts", ["Name", "Shape", "Material"], shapes),
        _table("Ports", ["Port", "On", "Type"], ports),
        _table("Boundaries (other outer faces are pec)", ["On", "Type"], walls),
    ]
    return [table for table in tables if table.rows]


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> TextTable:
    more = [f"{len(rows) - _MOST_ROWS:,} more are not shown."] * (len(rows) > _MOST_ROWS)
    return TextTable(title, header, rows[:_MOST_ROWS], more, words=True)


def _has_role(model: Model, name: str) -> bool:
    selectors = [*(port.on for port in model.ports), *(boundary.on for boundary in model.boundaries)]
    return any(word.casefold() == name.casefold() for words in selectors for word in words)


def _material(model: Model, material: str | Material) -> str:
    found = model.material(material)
    values = [
        f"{symbol} = {value:g}" if np.ndim(value) == 0 else f"{symbol} = {np.array(value).tolist()}"
        for symbol, value, default in (("ε", found.eps, 1), ("μ", found.mu, 1), ("tan δ", found.tan_delta, 0))
        if value != default
    ]
    values += [f"σ = {found.sigma:g} S/m"] * (0 < found.sigma < np.inf)
    name = material if isinstance(material, str) else ""
    return ": ".join(filter(None, [name, ", ".join(values)])) or ("pec" if found.is_metal else "vacuum")


def _port(port: Port, units: str) -> str:
    words = [str(port.type)]
    words += [f"{port.modes} modes"] * (port.modes > 1)
    words += [f"offset {port.offset:g} {units}"] * bool(port.offset)
    if port.impedance is not None:
        words.append(f"{port.impedance:g} Ω")
    if ways := [f"({', '.join(f'{part:z.3g}' for part in direction)})" for direction in port.directions]:
        words.append(f"along {' and '.join(ways)}" + ", in parallel" * (len(ways) > 1))
    return ", ".join(words)


def _boundary(boundary: Boundary, units: str) -> str:
    if boundary.sigma is not None:
        return f"{boundary.type}, {boundary.sigma:g} S/m"
    if boundary.impedance is not None:
        return f"{boundary.type}, {boundary.impedance:g} Ω per square"
    if boundary.thickness is not None:
        return f"{boundary.type}, {boundary.thickness:g} {units} thick, α = {boundary.alpha:g}, β = {boundary.beta:g}"
    return boundary.type
