"""The electric field on cuts, and the current on the metal, both in decibels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.results.charts.chart import Chart, Panel, side_by_side
from fem.results.charts.colours import ColourScale, amplitude_decibels, decibel_scale
from fem.results.charts.projection import Window
from fem.results.space.currents import SurfaceCurrent
from fem.results.space.cuts import Cut
from fem.results.space.facets import Facets
from fem.results.space.raster import rasterise
from fem.results.space.viewpoint import Viewpoint
from mesh_tools.core.geometry import area_vectors, lengths

_WIDTH, _HEIGHT = 570, 240  # pixels: of all the cuts together, and of any one
_BESIDE = 76  # pixels for the labels of each cut
_LONGEST = 6  # A longer cut is squeezed to this many times its height.
_CURRENTS = (600, 400)


def cuts_chart(stem: str, name: str, cuts: Sequence[Cut], view: Viewpoint) -> Chart:
    """|E| of the field with that name."""
    levels = [amplitude_decibels(cut.strength) for cut in cuts]
    areas = np.concatenate([cut.areas for cut in cuts])
    scale = decibel_scale("|E| (dB V/m)", np.concatenate(levels).mean(axis=1), areas)
    spans = [np.ptp(cut.corners.reshape(-1, 3).T, axis=1) for cut in cuts]
    planes = []
    for cut, span in zip(cuts, spans, strict=True):  # What is up in the model stays up; else the long side lies flat.
        planes.append(sorted({0, 1, 2} - {cut.axis}, key=lambda axis: (axis == view.up, -span[axis])))
    shapes = np.clip([span[u] / span[v] for span, (u, v) in zip(spans, planes, strict=True)], 1 / _LONGEST, _LONGEST)
    widths = np.minimum(np.sqrt(shapes) / np.sqrt(shapes).sum() * _WIDTH, _HEIGHT * shapes)
    panels = []
    for cut, level, (u, v), shape, width in zip(cuts, levels, planes, shapes, widths, strict=True):
        flat = cut.corners[..., [u, v]] / view.metres
        window = Window(flat.min(axis=(0, 1)), flat.max(axis=(0, 1)), (round(width), round(width / shape)))
        image = scale.paint(rasterise(window.shares(flat), np.maximum(level, scale.limits[0] - 10), window.size))
        title = f"{'xyz'[cut.axis]} = {round(cut.level / view.metres, 12):z.3g} {view.unit}"
        panels.append(Panel(*window.axes(view.label(u), view.label(v)), title=title, image=image, aspect=shape))
    size = 900, round(max((widths / shapes).max(), 140)) + 80
    return Chart(stem, f"Electric field of {name}.", side_by_side(panels, widths + _BESIDE), size, scale)


@dataclass(frozen=True, eq=False)
class CurrentMap:
    """|J| in dB A/m, with lengths in a view's unit: on what the eye sees, and on the near walls that would hide it."""

    name: str
    seen: Facets
    near_walls: Facets
    scale: ColourScale


def current_map(current: SurfaceCurrent, view: Viewpoint) -> CurrentMap:
    points, triangles = current.points / view.metres, current.triangles
    levels, normals = amplitude_decibels(np.linalg.norm(current.density, axis=1)), area_vectors(points[triangles])
    scale = decibel_scale("|J| (dB A/m)", levels[triangles].mean(axis=1), lengths(normals))
    levels = np.maximum(levels, scale.limits[0] - 60)  # An exact zero would darken all the triangles around it.
    near = current.enclosing & (normals @ view.frame[2] < 0)
    near &= not near.all()
    seen, near_walls = (Facets(points, triangles[chosen], levels).compact() for chosen in (~near, near))
    return CurrentMap(current.name, seen, near_walls, scale)


def currents_chart(stem: str, currents: CurrentMap, view: Viewpoint) -> Chart:
    """From the slanted view."""
    facets, scale = currents.seen, currents.scale
    assert facets.values is not None
    points = facets.points @ view.frame.T
    window, seen = Window.around(points[:, :2], _CURRENTS), points[facets.triangles]
    levels = rasterise(window.shares(seen[..., :2]), facets.values[facets.triangles], window.size, seen[..., 2])
    arrows, letters = window.compass(view.frame)
    panel = Panel(*window.axes(), [arrows], letters, image=scale.paint(levels), aspect=window.aspect, bare=True)
    cut_away = " The near walls are left out." * bool(len(currents.near_walls.triangles))
    return Chart(
        stem, f"Surface current of {currents.name}.{cut_away}", [panel], (_CURRENTS[0] + 100, _CURRENTS[1] + 8), scale
    )
