"""`tetwave run --check`: a look before a long run."""

import argparse
import json
import logging
from pathlib import Path

import numpy as np

from fem.api.cases import forecast
from fem.formatting import format_bytes
from fem.meshing.domain import Domain
from fem.model import Case, Model
from fem.parallel import communicator
from fem.results.description import describe
from fem.results.json_layout import FORMAT
from fem.results.space.surfaces import unfolded
from fem.results.tables import TextTable
from fem.solvers.memory import available_memory
from mesh_tools.core.atomic import write_bytes

_logger = logging.getLogger("tetwave")


def check(case: Case, arguments: argparse.Namespace, folder: Path) -> int:
    """Meshes the case, draws it into check.png beside any earlier results, and prints the first pass's size."""
    first = forecast(case)
    assert first.domain
    domain = unfolded(first.domain)
    picture = None if arguments.no_report else folder / "check.png"

    if picture is not None:
        communicator().on_first(lambda: _draw(case.model, domain, picture))
    free = available_memory()
    if first.memory_bytes > free:
        _logger.warning("The first pass needs more memory than the %s that is free here.", format_bytes(free))

    if arguments.json:
        sizes = {name: int(getattr(first, name)) for name in ("tetrahedra", "unknowns", "memory_bytes")}
        rest = {"backend": first.backend, "studies": case.studies, "picture": picture and str(picture)}
        print(json.dumps({"format": FORMAT, **sizes, **rest}))
        return 0
    mesh = domain.mesh
    extent = np.ptp(mesh.points[mesh.cells[~np.isin(mesh.cell_tags, domain.pml_tags)]], axis=(0, 1)) / case.model.scale
    rows = [
        ["Studies", ", ".join(case.studies)],
        ["Extent", f"{' × '.join(f'{side:.4g}' for side in extent)} {case.model.units}"],
        ["Tetrahedra", f"{first.tetrahedra:,}"],
        ["Unknowns", f"{first.unknowns:,}"],
        ["Memory", f"about {format_bytes(first.memory_bytes)}, of {format_bytes(free)} free"],
        ["Solver", first.backend],
    ]
    notes = [f"Later passes grow until they reach the tolerance of {case.accuracy.tolerance:g}."] * case.accuracy.adapt
    notes.append(f"{case.path} is valid." + (f" It is drawn in {picture}." if picture else ""))
    forecast_table = TextTable("First pass", ["Quantity", "Value"], rows, notes, words=True)
    print("\n\n".join(table.text() for table in (*describe(case.model), forecast_table)))
    return 0


def _draw(model: Model, domain: Domain, path: Path) -> None:
    from fem.results.charts.geometry import geometry_chart
    from fem.results.render.png import to_png
    from fem.results.space.model_shapes import model_shapes
    from fem.results.space.viewpoint import viewpoint_for

    view = viewpoint_for(domain, (model.units, model.scale))
    write_bytes(path, to_png(geometry_chart(model_shapes(domain, view.metres), view)))
