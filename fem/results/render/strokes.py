"""A panel's lines, dots and error bands on a Pillow image."""

import numpy as np
from PIL import Image, ImageDraw

from fem.results.charts.chart import Panel
from fem.results.render.layout import PixelBox, shares
from mesh_tools.core.arrays import RealArray

_FINE = 2  # Pillow does not smooth its lines, so they are drawn this much larger, and then reduced.
_DASHES = {"dashed": (7.0, 4.0), "dotted": (2.0, 3.0)}  # pixels on and off
_BAND = "2e"  # its opacity


def draw_series(page: Image.Image, panel: Panel, box: PixelBox) -> None:
    """Clipped to the box."""
    if not panel.series:
        return
    size = _FINE * box.width, _FINE * box.height
    layer = page.crop((box.left, box.top, box.left + box.width, box.top + box.height))
    layer = layer.resize(size, Image.Resampling.NEAREST)
    pen = ImageDraw.Draw(layer, "RGBA")

    def pixels(x: RealArray, y: RealArray) -> RealArray:
        return np.column_stack([shares(panel.x, x), 1 - shares(panel.y, y)]).clip(-20, 20) * size

    for series in panel.series:
        if series.bounds is None:
            continue
        shape = pixels(*series.error_shape().T)
        if series.has_band and len(shape) > 2:
            pen.polygon(shape.ravel().tolist(), series.colour + _BAND)
        elif not series.has_band:
            for bar in _unbroken(shape):
                pen.line(bar, series.colour, 2 * _FINE)
    for series in panel.series:
        points = pixels(series.x, series.y)
        for line in () if series.line == "none" else _unbroken(points):
            for dash in _dashes(line, *_DASHES[series.line]) if series.line in _DASHES else [line]:
                pen.line(dash, series.colour, round(_FINE * series.width))
        radius = _FINE * (series.width + 1)
        for x, y in points[np.isfinite(points).all(axis=1)].tolist() if series.dots else ():
            pen.ellipse([x - radius, y - radius, x + radius, y + radius], series.colour)
    page.paste(layer.reduce(_FINE), box[:2])


def _unbroken(points: RealArray) -> list[list[float]]:
    """x, y, x, y, … of each run of two or more finite points."""
    ends = np.flatnonzero(np.diff(np.isfinite(points).all(axis=1), prepend=False, append=False)).reshape(-1, 2)
    flat = points.ravel().tolist()
    return [flat[2 * start : 2 * stop] for start, stop in ends.tolist() if stop > start + 1]


def _dashes(line: list[float], on: float, off: float) -> list[list[float]]:
    x, y = np.reshape(line, (-1, 2)).T
    along = np.r_[0, np.cumsum(np.hypot(np.diff(x), np.diff(y)))] / _FINE
    places = np.arange(0, along[-1], on + off)[:, None] + np.linspace(0, on, 3)
    return np.stack([np.interp(places, along, x), np.interp(places, along, y)], axis=-1).reshape(-1, 6).tolist()
