"""Charts as Matplotlib figures, which a script can go on to change."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fem.results.charts.chart import Chart, Panel
from fem.results.paths import FilePath
from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.errors import InputError

_PIXELS_PER_INCH, _DOTS_PER_INCH = 100, 120  # of a chart's size, and of its file
_POINTS_PER_PIXEL = 72 / _PIXELS_PER_INCH


def present(chart: Chart, path: FilePath | None) -> Figure:
    """Saves the chart in the format that the extension names or, without a path, opens it in pyplot."""
    size = chart.size[0] / _PIXELS_PER_INCH, chart.size[1] / _PIXELS_PER_INCH
    if path is None:
        from matplotlib import pyplot

        return fill(pyplot.figure(figsize=size), chart)
    file_format = Path(path).suffix.lower().removeprefix(".") or "png"
    if file_format not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: a picture cannot be saved as .{file_format}. Use .png, .svg or .pdf.")
    figure, content = fill(Figure(figsize=size, dpi=_DOTS_PER_INCH), chart), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # A name may hold letters that the font lacks.
        figure.savefig(content, format=file_format)
    write_bytes(path, content.getvalue())
    return figure


def fill(figure: Figure, chart: Chart) -> Figure:
    """Draws a chart whose panels form one row or one stack."""
    figure.set_layout_engine("constrained")
    places = [panel.place for panel in chart.panels]
    if chart.stacked:
        grid = figure.subplots(len(places), sharex=True, squeeze=False, height_ratios=[p[3] - p[1] for p in places])
    else:
        grid = figure.subplots(1, len(places), squeeze=False, width_ratios=[p[2] - p[0] for p in places])
    for axes, panel in zip(grid.flat, chart.panels, strict=True):
        _draw(axes, panel)
    if chart.scale is not None:
        colours = LinearSegmentedColormap.from_list("scale", chart.scale.colours)
        figure.colorbar(ScalarMappable(Normalize(*chart.scale.limits), colours), ax=grid, label=chart.scale.label)
    lines = {line.get_label(): line for axes in grid.flat[::-1] for line in axes.lines}
    if keys := [lines[_literal(series.name)] for series in chart.legend]:
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False)
    return figure


def _literal(text: str) -> str:
    """Not read as mathematics, and not hidden by a leading underscore."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _draw(axes: Axes, panel: Panel) -> None:
    if panel.image is not None:
        axes.imshow(panel.image, origin="lower", extent=(*panel.x.limits, *panel.y.limits), aspect="auto")
    for series in panel.series:
        width = series.width * _POINTS_PER_PIXEL
        style: dict[str, Any] = {"linestyle": series.line, "linewidth": width, "solid_capstyle": "butt"}
        style |= {"marker": "o", "markersize": 2 * width + 1.5} if series.dots else {}
        axes.plot(series.x, series.y, color=series.colour, label=_literal(series.name), **style)
        if series.has_band:
            axes.fill(*series.error_shape().T, color=series.colour, alpha=0.18, linewidth=0)
        elif series.bounds is not None:
            axes.plot(*series.error_shape().T, color=series.colour)
    for note in panel.notes:
        axes.text(note.x, note.y, _literal(note.text), color=note.colour, size=8, ha="center", va="center")
    for letter, own, axis in ("x", axes.xaxis, panel.x), ("y", axes.yaxis, panel.y):
        if axis.log:
            axes.set(**{f"{letter}scale": "log"})
        else:
            own.set_major_formatter(ScalarFormatter(useOffset=False))
        if axis.ticks is not None:
            own.set_ticks(list(axis.ticks), [_literal(text) for text in axis.ticks.values()])
        axes.set(**{f"{letter}lim": axis.limits, f"{letter}label": _literal(axis.label)})
    axes.set_title(_literal(panel.title), size=10)
    axes.set_box_aspect(panel.aspect and 1 / panel.aspect)
    axes.set_axisbelow(True)
    if panel.bare:
        axes.set_axis_off()
    elif panel.image is None:
        axes.grid(alpha=0.3)
