"""Two files' curves over each other."""

import numpy as np
from matplotlib.figure import Figure

from fem.formatting import decibels
from fem.results.comparison import Comparison, resample
from fem.results.plots.canvas import Picture, frequency_axis, literal, marker, tidy

_MOST_CURVES = 6


def picture(comparison: Comparison) -> Picture:
    """The curves that differ most, and the size of their difference."""
    labels = list(comparison.curves)
    shown = sorted(np.argsort([-one.max_difference for one in comparison.curves.values()])[:_MOST_CURVES])
    first, second = comparison.traces
    waves = np.iscomplexobj(first.values)

    def draw(figure: Figure) -> None:
        curves, gaps = map(tidy, figure.subplots(2, sharex=True, height_ratios=(2.2, 1)))
        scale = 1.0
        if comparison.x_label == "Hz":
            scale = frequency_axis(gaps, comparison.x)[-1] / comparison.x[-1] if comparison.x[-1] else 1.0
        else:
            gaps.set_xlabel(literal(comparison.x_label))
        difference = abs(resample(first, comparison.x) - resample(second, comparison.x))
        keys = []
        for number, index in enumerate(shown):
            for trace, style in ((first, "-"), (second, "--")):
                y = np.maximum(decibels(abs(trace.values[:, index]) ** 2), -120) if waves else trace.values[:, index]
                curves.plot(trace.x * scale, y, style, color=f"C{number}", marker=marker(len(y)))
            keys += gaps.plot(
                comparison.x * scale, difference[:, index], marker=marker(len(difference)), label=literal(labels[index])
            )
        curves.set_ylabel("|S| (dB)" if waves else literal(labels[0]) if len(labels) == 1 else "Value")
        gaps.set(ylabel="|Difference|", ylim=(0, None))
        files = [
            curves.plot([], [], style, color="0.3", label=literal(trace.name[-39:]))[0]
            for trace, style in ((first, "-"), (second, "--"))
        ]
        figure.legend(
            handles=files + (keys if len(keys) > 1 else []), loc="outside upper center", ncols=4, frameon=False
        )

    return Picture("compare", "The two files' curves, and their difference.", draw, (8.0, 5.6))
