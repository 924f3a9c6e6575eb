"""The charts of each study that need no field; the first is its main one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fem.formatting import capacitance_unit, frequency_unit
from fem.results.charts.chart import (
    Chart,
    ChartAxis,
    Note,
    Panel,
    Series,
    axis_around,
    frequency_axis,
    is_sparse,
    short,
    side_by_side,
    vertical_bounds,
)
from fem.results.charts.colours import INK, SIGNED, ColourScale, curve_colour
from fem.results.charts.network import magnitude_chart, smith_chart
from fem.results.charts.patterns import farfield_charts, scattering_charts
from mesh_tools.core.arrays import RealArray

if TYPE_CHECKING:
    from fem.results.capacitance import Capacitance
    from fem.results.eigenmodes import Eigenmodes
    from fem.results.line import LineModes
    from fem.results.result import Result

_MOST_NAMED_MODES, _MOST_WRITTEN_CONDUCTORS = 12, 8


def study_charts(result: Result) -> list[Chart]:
    return _CHARTS[result.key](result)


def _with_bars(series: Series, x_label: str, y_label: str, bars: RealArray | None) -> Series:
    readout = {x_label: series.x, y_label: series.y}
    if bars is None:
        return replace(series, readout=readout)
    bounds = vertical_bounds(series.x, series.y - bars, series.y + bars)
    return replace(series, bounds=bounds, readout=readout | {"Error": bars})


def _bars(relative: RealArray | None, sizes: RealArray) -> RealArray | None:
    return None if relative is None else np.minimum(relative, 1) * abs(sizes)


def _eigenmodes(result: Eigenmodes) -> list[Chart]:
    unit, size = frequency_unit(result.frequency)
    numbers, panels = np.arange(1.0, len(result) + 1), []
    x = ChartAxis("Mode", (0.5, len(result) + 0.5), ticks={at: f"{at:g}" for at in numbers[:: len(result) // 12 + 1]})
    quantities = [(f"Frequency ({unit})", result.frequency / size, result.error)]
    if np.isfinite(result.q).any():
        quantities.append(("Q", np.where(np.isfinite(result.q), result.q, np.nan), result.q_error))
    for number, (label, values, error) in enumerate(quantities):
        bars, dots = _bars(error, values), Series("", numbers, values, curve_colour(number), "none", 3, dots=True)
        reach = 0 if bars is None else bars
        y = axis_around(label, values - reach, values + reach, values, [0] * (label == "Q"), margin=0.1)
        panels.append(Panel(x, y, [_with_bars(dots, "Mode", label, bars)]))
    return [Chart("eigenmodes", "The resonances.", side_by_side(panels), (900, 320))]


def _line(result: LineModes) -> list[Chart]:
    order, (x, size) = np.argsort(result.frequency), frequency_axis(result.frequency)
    permittivity, gamma, impedance = result.effective_permittivity, result.gamma, result.impedance
    quantities = [("Effective permittivity", permittivity, _bars(result.error, 2 * permittivity))]  # It goes as γ².
    if (abs(gamma.real) > 1e-9 * abs(gamma)).any():
        quantities.append(("α (Np/m)", gamma.real, _bars(result.error, abs(gamma))))
    if np.isfinite(impedance).any():
        quantities.append(("Re Z (Ω)", impedance.real, _bars(result.impedance_error, abs(impedance))))
    frequency, named, panels = result.frequency[order] / size, 1 < gamma.shape[1] <= _MOST_NAMED_MODES, []
    for label, values, bars in quantities:
        series = [
            _with_bars(
                Series(f"mode {mode + 1}" * named, frequency, y, curve_colour(mode), dots=is_sparse(y)),
                x.label,
                label,
                None if bars is None else bars[order, mode],
            )
            for mode, y in enumerate(values[order].T)
        ]
        reach = 0 if bars is None else bars
        panels.append(Panel(x, axis_around(label, values - reach, values + reach, values), series))
    return [Chart("line", "The line's modes.", side_by_side(panels), (900, 360))]


def _capacitance(result: Capacitance) -> list[Chart]:
    unit, size = capacitance_unit(result.matrix)
    matrix, count = result.matrix / size, len(result.matrix)
    largest = float(abs(matrix).max()) or 1.0
    scale = ColourScale(f"Capacitance ({unit})", (-largest, largest), SIGNED)
    names = {float(row): short(str(result.conductors[row])) for row in range(0, count, count // 20 + 1)}
    notes = [
        Note(j, i, f"{value:.4g}", "#ffffff" if abs(value) > 0.7 * largest else INK)
        for (i, j), value in np.ndenumerate(matrix if count <= _MOST_WRITTEN_CONDUCTORS else np.empty((0, 0)))
    ]
    rows = ChartAxis("", (count - 0.5, -0.5), ticks={row: f"{name} ({row + 1:g})" for row, name in names.items()})
    columns = ChartAxis("Conductor", (-0.5, count - 0.5), ticks={column: f"{column + 1:g}" for column in names})
    panel = Panel(columns, rows, notes=notes, image=scale.paint(matrix[::-1]), aspect=1)
    return [Chart("capacitance", "Maxwell's capacitance matrix.", [panel], (680, 420), scale)]


_CHARTS: dict[str, Callable[[Any], list[Chart]]] = {
    "eigenmodes": _eigenmodes,
    "line": _line,
    "sweep": lambda sweep: [magnitude_chart(sweep), smith_chart(sweep)],
    "farfield": farfield_charts,
    "scattering": scattering_charts,
    "capacitance": _capacitance,
}
