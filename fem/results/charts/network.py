"""S-parameters against frequency, and on a Smith chart."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fem.formatting import format_frequency
from fem.results.charts.chart import (
    Chart,
    ChartAxis,
    Note,
    Panel,
    Series,
    axis_around,
    broken,
    frequency_axis,
    is_sparse,
    one_above_other,
    short,
    vertical_bounds,
)
from fem.results.charts.colours import GRID, amplitude_decibels, curve_colour
from fem.results.tables import entry_name
from mesh_tools.core.arrays import RealArray

if TYPE_CHECKING:
    from fem.results.sweep import Sweep

_MOST_CURVES = 10
_FLOOR = -100.0  # dB
_SMITH_GRID = (0.2, 0.5, 1, 2, 5)


def _level(size: RealArray, floor: float = _FLOOR) -> RealArray:
    return np.maximum(amplitude_decibels(size), floor)


def _entry(sweep: Sweep, row: int, column: int, number: int) -> Series:
    """|S| in dB against ascending frequency."""
    order, (axis, unit) = np.argsort(sweep.frequency), frequency_axis(sweep.frequency)
    x, s, bounds = sweep.frequency[order] / unit, sweep.s[order, row, column], None
    readout = {axis.label: x, "|S| (dB)": _level(abs(s)), "Phase (°)": np.angle(s, deg=True)}
    if sweep.error is not None:
        readout["Error in S"] = error = np.minimum(sweep.error[order], 1e3)
        bounds = vertical_bounds(x, _level(abs(s) - error, 1.5 * _FLOOR), _level(abs(s) + error))
    name, colour = entry_name(row, column, sweep.s.shape[1]), curve_colour(number)
    series = Series(name, x, _level(abs(s)), colour, dots=is_sparse(x), bounds=bounds, readout=readout)
    return replace(series, line="dashed") if row == column > 0 else series  # It often lies on S11.


def magnitude_chart(sweep: Sweep) -> Chart:
    """|S| with its error band, and the phase below it."""
    count, x = sweep.s.shape[1], frequency_axis(sweep.frequency)[0]
    entries = [(i, j) for j in range(count) for i in range(j, count)][:_MOST_CURVES]
    levels = [_entry(sweep, i, j, number) for number, (i, j) in enumerate(entries)]
    phases = [replace(series, y=series.readout["Phase (°)"], width=1.3, bounds=None) for series in levels]
    turn = ChartAxis("Phase (°)", (-195, 195), ticks={angle: f"{angle}" for angle in range(-180, 181, 90)})
    panels = Panel(x, axis_around("|S| (dB)", *(series.y for series in levels)), levels), Panel(x, turn, phases)
    bands = " The shaded bands are the error bars." * (sweep.error is not None)
    return Chart("sweep", f"S-parameters.{bands}", one_above_other(*panels), (900, 580), stacked=True)


def _smith_grid() -> tuple[list[Series], list[Note]]:
    along = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 121))
    circles = [r + 1j * (1 + r) * along for r in (0, *_SMITH_GRID)]
    reactances = [0, *_SMITH_GRID, *(-x for x in _SMITH_GRID)]
    impedances = np.array([*circles, *(along**2 + 1j * x for x in reactances)])
    points = ((impedances - 1) / (impedances + 1))[..., None].view(float)
    notes = [Note((r - 1) / (r + 1) - 0.05, 0.04, f"{r:g}") for r in _SMITH_GRID]
    rim = {x: 1.1 * (1j * x - 1) / (1j * x + 1) for x in reactances[1:]}
    notes += [Note(place.real, place.imag, f"{x:+g}j") for x, place in rim.items()]
    inner, outer = broken(points[1:]), points[0]
    return [
        Series("", inner[:, 0], inner[:, 1], GRID, width=1),
        Series("", outer[:, 0], outer[:, 1], "#66707c", width=1),
    ], notes


def smith_chart(sweep: Sweep) -> Chart:
    """Each row's reflection."""
    order, (curves, notes) = np.argsort(sweep.frequency), _smith_grid()
    for row, port in enumerate(sweep.port_names[:_MOST_CURVES]):
        s, entry = sweep.s[order, row, row], _entry(sweep, row, row, row)
        with np.errstate(divide="ignore", invalid="ignore"):
            impedance = (1 + s) / (1 - s)
        readout = {**entry.readout, "Re Z / Z₀": impedance.real, "Im Z / Z₀": impedance.imag}
        name = entry.name + f" ({short(port)})" * (port != str(row + 1))
        curves.append(replace(entry, name=name, x=s.real, y=s.imag, bounds=None, readout=readout))
        curves.append(Series("", s.real[:1], s.imag[:1], entry.colour, "none", width=4, dots=True))
    square, start = ChartAxis("", (-1.2, 1.2)), format_frequency(sweep.frequency.min())
    caption = f"Reflections, normalised to each port's reference. The large dot is {start}."
    return Chart("smith", caption, [Panel(square, square, curves, notes, aspect=1, bare=True)], (600, 560))
