"""Two files' curves over each other."""

from typing import TYPE_CHECKING

import numpy as np

from fem.results.charts.chart import (
    Chart,
    Panel,
    Series,
    axis_around,
    frequency_axis,
    is_sparse,
    one_above_other,
    short,
)
from fem.results.charts.colours import INK, amplitude_decibels, curve_colour
from mesh_tools.core.arrays import RealArray

if TYPE_CHECKING:
    from fem.results.comparison import Comparison

_MOST_CURVES = 6
_FLOOR = -120.0  # dB


def overlay_chart(comparison: "Comparison", difference: RealArray) -> Chart:
    """The curves that differ most, and the size of their `difference` (points, curves)."""
    labels, (first, second) = list(comparison.curves), comparison.traces
    shown = sorted(np.argsort([-one.max_difference for one in comparison.curves.values()])[:_MOST_CURVES])
    waves, both = np.iscomplexobj(first.values), np.r_[first.x, second.x]
    x, unit = frequency_axis(both) if comparison.x_label == "Hz" else (axis_around(short(comparison.x_label), both), 1)
    nothing, gaps = np.empty(0), []
    curves = [
        Series(short(first.name[-39:]), nothing, nothing, INK),
        Series(short(second.name[-39:]), nothing, nothing, INK, "dashed"),
    ]
    for number, index in enumerate(shown):
        colour, name = curve_colour(number), short(labels[index]) * (len(shown) > 1)
        for trace in first, second:
            y = np.maximum(amplitude_decibels(abs(trace.values[:, index])), _FLOOR) if waves else trace.values[:, index]
            curves.append(
                Series("", trace.x / unit, y, colour, "solid" if trace is first else "dashed", dots=is_sparse(y))
            )
        gaps.append(Series(name, comparison.x / unit, difference[:, index], colour, dots=is_sparse(difference)))
    label = "|S| (dB)" if waves else short(labels[0]) if len(labels) == 1 else "Value"
    upper = Panel(x, axis_around(label, *(series.y for series in curves)), curves)
    lower = Panel(x, axis_around("|Difference|", 0, difference[:, shown]), gaps)
    return Chart(
        "compare",
        "The two files' curves, and their difference.",
        one_above_other(upper, lower),
        (900, 600),
        stacked=True,
    )
