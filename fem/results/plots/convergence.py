"""The way to the tolerance, and the mesh at its end."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fem.results import Result, Run
from fem.results.plots.canvas import Picture, literal, plain_ticks, tidy
from fem.results.tables import format_error
from mesh_tools.core.geometry import radius_ratios
from mesh_tools.core.mesh import Mesh


def picture(result: Result) -> Picture:
    """The error bar of each pass against its unknowns, and the causes of the last."""
    run = result.run

    def draw(figure: Figure) -> None:
        if run.error_budget:
            history, budget = figure.subplots(1, 2, width_ratios=(3, 2))
            _draw_budget(tidy(budget), run)
        else:
            history = figure.subplots()
        _draw_history(tidy(history), run)

    caption = "The error bar of each pass" + (", and the causes of the last." if run.error_budget else ".")
    return Picture(f"{result.key}-convergence", caption, draw, (8.0, 3.3), (0.85, 0.55, 0.1, 0.1, 0.35, 0))


def _draw_history(axes: Axes, run: Run) -> None:
    steps = [(step.unknowns, step.error) for step in run.passes if step.error is not None and 0 < step.error < 1e100]
    if not steps:
        axes.text(0.5, 0.5, "No error was estimated.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    unknowns, errors = np.array(steps).T
    axes.loglog(unknowns, errors, "o-", label="error bar")
    axes.axhline(run.tolerance, color="0.4", linestyle="--", label="tolerance")
    axes.set(xlabel="Unknowns", ylabel="Error", xlim=(unknowns.min() / 2.6, unknowns.max() * 2.6))
    axes.set_ylim(min(errors.min(), run.tolerance) / 4, max(errors.max(), run.tolerance) * 4)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if unknowns.max() < 30 * unknowns.min() else (1,)))
    plain_ticks(axes.xaxis, ",.0f")
    plain_ticks(axes.yaxis, ".0e")
    axes.minorticks_off()
    axes.legend(frameon=False)


def _draw_budget(axes: Axes, run: Run) -> None:
    shares = np.nan_to_num(np.array(list(run.error_budget.values()), dtype=float), posinf=1e3).clip(0, 1e3)
    bars = axes.barh([literal(cause) for cause in run.error_budget], shares, height=0.6)
    axes.bar_label(bars, [format_error(share) if share else "0" for share in shares], padding=3, fontsize=9)
    axes.set(xlabel="Share of the error bar", xticks=[], xlim=(0, 1.4 * shares.max() or 1))
    axes.grid(False)
    axes.invert_yaxis()


def quality_picture(key: str, mesh: Mesh) -> Picture:
    """A histogram of the cells' shapes."""
    quality = radius_ratios(mesh.points[mesh.cells])

    def draw(figure: Figure) -> None:
        axes = tidy(figure.subplots())
        axes.stairs(*np.histogram(quality.clip(0, 1), bins=25, range=(0, 1)), fill=True)
        axes.set(xlabel="Q = 3 × inradius / circumradius", ylabel="Tetrahedra", xlim=(0, 1))

    caption = (
        f"Quality of the final mesh: mean {quality.mean():.2f}, least {quality.min():.2g}. "
        "Cells that are graded toward a sharp edge are thin on purpose."
    )
    return Picture(f"{key}-mesh", caption, draw, (8.0, 2.6), (0.95, 0.55, 0.2, 0.1, 0, 0))
