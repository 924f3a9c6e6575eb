"""S-parameters against frequency, and on a Smith chart."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fem.formatting import decibels, format_frequency
from fem.results import Sweep
from fem.results.plots.canvas import Picture, frequency_axis, marker, tidy
from fem.results.tables import entry_name
from mesh_tools.core.arrays import RealArray

_MOST_CURVES = 10
_FLOOR = -100.0  # dB


def magnitude_picture(sweep: Sweep) -> Picture:
    """|S| with its error band, and the phase below it."""
    count = sweep.s.shape[1]
    entries = [(i, j) for j in range(count) for i in range(j, count)][:_MOST_CURVES]
    order = np.argsort(sweep.frequency)

    def draw(figure: Figure) -> None:
        level, phase = map(tidy, figure.subplots(2, sharex=True, height_ratios=(2.2, 1)))
        x = frequency_axis(phase, sweep.frequency[order])
        for i, j in entries:
            s = sweep.s[order, i, j]
            style: dict[str, Any] = {"marker": marker(len(x)), "linestyle": "--" if i == j > 0 else "-"}
            (curve,) = level.plot(x, _level(abs(s)), label=entry_name(i, j, count), **style)
            phase.plot(x, np.angle(s, deg=True), linewidth=1, **style)
        level.set_ylim(*level.get_ylim())  # A band that reaches zero must not stretch the axis.
        if sweep.error is not None:
            for curve, (i, j) in zip(list(level.lines), entries, strict=True):
                size, error = abs(sweep.s[order, i, j]), np.minimum(sweep.error[order], 1e3)
                band = level.fill_between if len(x) > 1 else level.vlines
                band(
                    x,
                    _level(size - error) - 50 * (size <= error),
                    _level(size + error),
                    color=curve.get_color(),
                    alpha=0.18,
                    linewidth=0 if len(x) > 1 else 6,
                )
        level.set_ylabel("|S| (dB)")
        phase.set(ylabel="Phase (°)", ylim=(-195, 195), yticks=range(-180, 181, 90))
        figure.legend(loc="upper right", frameon=False)

    bands = " The shaded bands are the error bars." if sweep.error is not None else ""
    return Picture("sweep", f"S-parameters.{bands}", draw, (8.0, 5.6), (1.0, 0.55, 1.15, 0.25, 0, 0.08))


def _level(size: RealArray) -> RealArray:
    return np.maximum(decibels(np.maximum(size, 0) ** 2), _FLOOR)


def smith_picture(sweep: Sweep) -> Picture:
    """Each row's reflection."""
    count = sweep.s.shape[1]
    order = np.argsort(sweep.frequency)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        along = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 241))
        values = (0.2, 0.5, 1, 2, 5)
        lines = [
            *(r + 1j * (1 + r) * along for r in (0, *values)),
            *(abs(along) + 1j * s * x for x in (0, *values) for s in (1, -1)),
        ]
        points = (np.array(lines) - 1) / (np.array(lines) + 1)
        colours = ["0.4"] + ["0.82"] * (len(lines) - 1)
        axes.add_collection(LineCollection(list(points[..., None].view(float)), colors=colours, linewidths=0.8))
        for value in values:
            axes.text((value - 1) / (value + 1), 0.01, f"{value:g}", fontsize=8, color="0.45", ha="right", va="bottom")
            for x in (value, -value):
                rim = 1.09 * (1j * x - 1) / (1j * x + 1)
                axes.text(rim.real, rim.imag, f"{x:+g}j", fontsize=8, color="0.45", ha="center", va="center")
        for row in range(min(count, _MOST_CURVES)):
            s = sweep.s[order, row, row]
            (curve,) = axes.plot(
                s.real, s.imag, "--" if row else "-", marker=marker(len(s)), label=entry_name(row, row, count)
            )
            axes.plot(s[0].real, s[0].imag, "o", color=curve.get_color())
        axes.set(aspect="equal", xlim=(-1.18, 1.18), ylim=(-1.18, 1.18))
        axes.set_axis_off()
        figure.legend(loc="upper right", frameon=False)

    caption = (
        f"Reflections, normalised to each port's reference. The large dot is {format_frequency(sweep.frequency.min())}."
    )
    return Picture("smith", caption, draw, (6.0, 5.0), (0.05, 0.05, 1.05, 0.05, 0, 0))
