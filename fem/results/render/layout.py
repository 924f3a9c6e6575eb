"""Where a chart's parts go, in pixels from its top left corner, and where its ticks are."""

from typing import NamedTuple

import numpy as np

from fem.results.charts.chart import Chart, ChartAxis, Panel, Series
from mesh_tools.core.arrays import RealArray

LETTER, LINE = 7.0, 20  # pixels: a letter's width, roughly, and a line's height
KEY = 30  # of a sample of line in the legend
_SCALE = 88  # of the colour scale, with its labels


class PixelBox(NamedTuple):
    left: int
    top: int
    width: int
    height: int


def shares(axis: ChartAxis, values: RealArray) -> RealArray:
    """0 at the axis' first limit, and 1 at its second."""
    (low, high), places = (np.log10(each) if axis.log else np.asarray(each) for each in (axis.limits, values))
    return (places - low) / (high - low)


def ticks(axis: ChartAxis, most: int) -> dict[float, str]:
    """About so many at round numbers, or else the axis' own, with their labels."""
    low, high = sorted(axis.limits)
    most, slack = max(most, 2), 1e-9 * (high - low)
    if axis.ticks is not None:
        found = dict(axis.ticks)
    elif axis.log:
        powers, decades = np.arange(np.floor(np.log10(low)), np.log10(high) + 1), np.log10(high / low)
        places = np.outer(10 ** powers[:: int(decades / most) + 1], (1, 2, 5) if 3 * decades <= most else 1).ravel()
        found, slack = {at: f"{at:,.0f}" if 1 <= at < 1e7 else f"{at:.0e}" for at in places}, 0
    else:
        steps = 10 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 5, 10])
        step = steps[(steps >= 0.8 * (high - low) / most).argmax()]
        places = step * np.arange(np.floor(low / step), high / step + 1)
        found = {at: f"{at:z.12g}".replace("-", "−", int(at < 0)) for at in places}
    return {at: text for at, text in found.items() if low - slack <= at <= high + slack}


def legend_rows(chart: Chart) -> list[list[tuple[Series, float]]]:
    """Each entry with its width, in rows under the panels."""
    rows: list[list[tuple[Series, float]]] = []
    for series in chart.legend:
        width = KEY + LETTER * len(series.name) + 24
        if not rows or sum(taken for _, taken in rows[-1]) + width > chart.size[0]:
            rows.append([])
        rows[-1].append((series, width))
    return rows


def _room(chart: Chart) -> tuple[int, int]:
    """What the colour scale and the legend leave."""
    rows = len(legend_rows(chart))
    return chart.size[0] - _SCALE * (chart.scale is not None), chart.size[1] - LINE * rows - 6 * bool(rows)


def tick_width(panel: Panel) -> float:
    """Of the longest label on the y axis."""
    return LETTER * max(map(len, ticks(panel.y, 6).values()), default=0)


def panel_box(chart: Chart, panel: Panel) -> PixelBox:
    """Of the area within the axes."""
    left, top, right, bottom = np.array(panel.place) * np.tile(_room(chart), 2) + (4, 4, -4, -4)
    top += LINE * bool(panel.title)
    if not panel.bare:
        beside = max(map(tick_width, chart.panels if chart.stacked else [panel]))
        left += min(beside + 10 + LINE * bool(panel.y.label), (right - left) * 0.6)
        top, right, bottom = top + 4, right - 10, bottom - LINE * (1 + bool(panel.x.label))
    width, height = right - left, bottom - top
    if panel.aspect is not None:
        width, height = min(width, height * panel.aspect), min(height, width / panel.aspect)
    corner = round((left + right - width) / 2), round((top + bottom - height) / 2)
    return PixelBox(*corner, max(round(width), 1), max(round(height), 1))


def scale_box(chart: Chart) -> PixelBox:
    """Of the colour scale's bar."""
    width, height = _room(chart)
    length = min(height - 70, 280)
    return PixelBox(width + 4, (height - length) // 2 - 8, 14, length)
