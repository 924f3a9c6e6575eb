"""The way to the tolerance, and the mesh at its end."""

from typing import TYPE_CHECKING

import numpy as np

from fem.results.charts.chart import Chart, ChartAxis, Note, Panel, Series, side_by_side, vertical_bounds
from fem.results.charts.colours import curve_colour
from fem.results.tables import format_error
from mesh_tools.core.geometry import radius_ratios
from mesh_tools.core.mesh import Mesh

if TYPE_CHECKING:
    from fem.studies.run import Run


def convergence_chart(key: str, run: "Run") -> Chart:
    """The error bar of each pass against its unknowns, and the causes of the last."""
    panels = side_by_side([_history(run), _budget(run)], (3, 2)) if run.error_budget else [_history(run)]
    caption = "The error bar of each pass" + (", and the causes of the last." if run.error_budget else ".")
    return Chart(f"{key}-convergence", caption, panels, (900, 320))


def _history(run: "Run") -> Panel:
    steps = [
        (number, step.tetrahedra, step.unknowns, step.error, step.seconds)
        for number, step in enumerate(run.passes, 1)
        if step.error is not None and 0 < step.error < 1e100
    ]
    if not steps:
        blank = ChartAxis("", (-1, 1))
        return Panel(blank, blank, notes=[Note(0, 0, "No error was estimated.")], bare=True)
    readout = dict(zip(("Pass", "Tetrahedra", "Unknowns", "Error", "Seconds"), np.array(steps).T, strict=True))
    unknowns, errors = readout["Unknowns"], readout["Error"]
    x = ChartAxis("Unknowns", (unknowns.min() / 2, unknowns.max() * 2), log=True)
    y = ChartAxis("Error", (min(errors.min(), run.tolerance) / 4, max(errors.max(), run.tolerance) * 4), log=True)
    bars = Series("error bar", unknowns, errors, curve_colour(0), dots=True, readout=readout)
    return Panel(
        x, y, [bars, Series("tolerance", np.array(x.limits), np.full(2, run.tolerance), "#66707c", "dashed", 1.4)]
    )


def _budget(run: "Run") -> Panel:
    shares = np.nan_to_num(np.array(list(run.error_budget.values()), dtype=float), posinf=1e3).clip(0, 1e3)
    width = float(shares.max()) or 1.0
    bars = [
        Series("", np.array([0, share]), np.full(2, row), curve_colour(0), width=16) for row, share in enumerate(shares)
    ]
    notes = [Note(share + 0.2 * width, row, format_error(share) if share else "0") for row, share in enumerate(shares)]
    causes = ChartAxis("", (len(shares) - 0.5, -0.5), ticks=dict(enumerate(run.error_budget)))
    return Panel(ChartAxis("Share of the error bar", (0, 1.45 * width), ticks={}), causes, bars, notes)


def quality_chart(key: str, mesh: Mesh) -> Chart:
    """A histogram of the cells' shapes."""
    quality = radius_ratios(mesh.points[mesh.cells])
    counts, ends = np.histogram(quality.clip(0, 1), bins=25, range=(0, 1))
    x, y = ends.repeat(2)[1:-1], counts.repeat(2).astype(float)
    steps = Series(
        "", x, y, curve_colour(0), width=1.4, bounds=vertical_bounds(x, 0 * y, y), readout={"Q": x, "Tetrahedra": y}
    )
    panel = Panel(
        ChartAxis("Q = 3 × inradius / circumradius", (0, 1)), ChartAxis("Tetrahedra", (0, 1.1 * y.max())), [steps]
    )
    caption = (
        f"Quality of the final mesh: mean {quality.mean():.2f}, least {quality.min():.2g}. "
        "Cells that are graded toward a sharp edge are thin on purpose."
    )
    return Chart(f"{key}-mesh", caption, [panel], (900, 220))
