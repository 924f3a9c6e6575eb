"""A drawing of the model, as the solver sees it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem.results.charts.chart import Chart, Note, Panel, Series, broken, short
from fem.results.charts.colours import rgb
from fem.results.charts.projection import Window
from fem.results.space.model_shapes import ModelShape
from fem.results.space.raster import coverage, rasterise
from fem.results.space.surfaces import PORT
from fem.results.space.viewpoint import Viewpoint
from mesh_tools.core.arrays import Array, RealArray
from mesh_tools.core.geometry import area_vectors, lengths

_MOST_IN_LEGEND = 16
_GLASS = 0.3  # Fainter surfaces are drawn behind all the others, which they would only veil.
_LIGHT = np.array([0.3, 0.5, 0.81])
_SLANTED, _PLAN = (580, 470), (230, 116)  # pixels


def _image(shapes: Sequence[ModelShape], frame: RealArray, window: Window) -> Array:
    """Each pixel takes its colour from a table, by the nearest solid triangle or by the panes of glass over it."""
    panes, table = np.zeros(window.size[::-1], dtype=np.int64), np.full((1, 3), 255.0)
    solid, colours = [np.empty((0, 3, 3))], []
    for shape in shapes:
        seen, surface = shape.facets.corners @ frame.T, shape.surface
        if surface.opacity < _GLASS:
            clear = (1 - surface.opacity) ** np.arange(3)[:, None]
            table = (table[:, None] * clear + rgb(surface.colour) * (1 - clear)).reshape(-1, 3)
            panes = 3 * panes + np.minimum(coverage(window.shares(seen[..., :2]), window.size), 2)
            used = np.bincount(panes.ravel(), minlength=len(table)) > 0
            panes, table = (np.cumsum(used) - 1)[panes], table[used]
        else:
            normals = area_vectors(seen)
            shade = 0.65 + 0.35 * abs(normals @ _LIGHT) / np.maximum(lengths(normals), np.finfo(float).tiny)
            solid.append(seen)
            colours.append(shade[:, None] * (surface.opacity * rgb(surface.colour) + (1 - surface.opacity) * 255))
    seen = np.concatenate(solid)
    numbers = np.broadcast_to(len(table) + np.arange(len(seen), dtype=float)[:, None], (len(seen), 3))
    nearest = rasterise(window.shares(seen[..., :2]), numbers, window.size, seen[..., 2])
    return np.concatenate([table, *colours]).astype(np.uint8).take(np.fmax(nearest, panes).astype(np.intp), axis=0)


def _panel(shapes: Sequence[ModelShape], frame: RealArray, window: Window, labels: Sequence[str] = ()) -> Panel:
    series, badges = [], dict[tuple[int, ...], Note]()
    pixel = (window.high[0] - window.low[0]) / window.size[0]
    for number, shape in enumerate(shapes):
        surface, (x, y) = shape.surface, broken(shape.edges @ frame[:2].T).T
        name = "ports" if surface.mark else short(surface.label) * (len(shapes) - number <= _MOST_IN_LEGEND)
        series.append(Series(name, x, y, surface.colour, width=2 if surface.mark else 1))
        if surface.mark and len(shape.facets.points):
            flat = shape.facets.points @ frame[:2].T
            centre = (flat.min(axis=0) + flat.max(axis=0)) / 2 + 13 * pixel
            spot = tuple(np.round(centre / (8 * pixel)).astype(int))  # Ports behind one another share a badge.
            text = f"{badges[spot].text}, {surface.mark}" if spot in badges else surface.mark
            badges[spot] = Note(centre[0], centre[1], text, PORT, boxed=True)
    image = _image(shapes, frame, window)
    return Panel(*window.axes(*labels), series[::-1], list(badges.values()), image=image, aspect=window.aspect)


def geometry_chart(shapes: Sequence[ModelShape], view: Viewpoint) -> Chart:
    """A slanted view and three plans."""
    points = np.concatenate([shape.facets.points for shape in shapes])
    extent, window = np.ptp(points, axis=0), Window.around(points @ view.frame[:2].T, _SLANTED)
    slanted, (arrows, letters) = _panel(shapes, view.frame, window), window.compass(view.frame)
    series, notes = [*slanted.series, arrows], [*slanted.notes, *letters]
    panels = [replace(slanted, series=series, notes=notes, bare=True, place=(0, 0, 0.655, 1))]
    for row, plane in enumerate([(0, 1), (0, 2), (1, 2)]):
        u, v = plane[::-1] if extent[plane[1]] > 1.2 * extent[plane[0]] else plane
        right, up = np.eye(3)[[u, v]]
        frame, window = np.array([right, up, np.cross(right, up)]), Window.around(points[:, [u, v]], _PLAN)
        plan = _panel(shapes, frame, window, (view.label(u), view.label(v)))
        panels.append(replace(plan, place=(0.655, row / 3, 1, (row + 1) / 3)))
    return Chart("geometry", "The model, with its ports and boundaries.", panels, (900, 560))
