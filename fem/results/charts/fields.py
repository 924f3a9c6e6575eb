"""The electric field on cuts, and the current on the metal, both in decibels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.results.charts.chart import Chart, Panel
from fem.results.charts.colours import ColourScale, amplitude_decibels, decibel_scale
from fem.results.charts.projection import Window
from fem.results.space.currents import SurfaceCurrent
from fem.results.space.cuts import Cut
from fem.results.space.facets import Facets
from fem.results.space.raster import rasterise
from fem.results.space.viewpoint import Viewpoint
from mesh_tools.core.arrays import Array, RealArray
from mesh_tools.core.geometry import area_vectors, lengths

_ROOM = 812, 440  # pixels for all the cuts
_LABELS = 72, 72  # and for the labels beside each, and above and below it
_LONGEST = 6  # A longer cut is squeezed to this many times its height.
# The places of the largest cut and of the two others: beside them, or above them if it is long.
_BESIDE = (0, 0, 0.6, 1), (0.6, 0, 1, 0.5), (0.6, 0.5, 1, 1)
_ABOVE = (0, 0, 1, 0.58), (0, 0.58, 0.62, 1), (0.62, 0.58, 1, 1)
_CAP = 1.3  # times the top of the scale
_CURRENTS = (600, 400)


def _shaded(
    window: Window, corners: RealArray, amplitudes: RealArray, scale: ColourScale, heights: RealArray | None = None
) -> Array:
    """RGB. Amplitudes (n, 3) are capped before they are interpolated, or a singular corner would flood its triangle."""
    top = 10 ** (scale.limits[1] / 20)
    image = rasterise(window.shares(corners), np.minimum(amplitudes / top, _CAP), window.size, heights)
    return scale.paint(scale.limits[1] + 20 * np.log10(np.maximum(image, 1e-9)))


def cuts_chart(stem: str, name: str, cuts: Sequence[Cut], view: Viewpoint) -> Chart:
    """|E| of the field with that name."""
    cuts = sorted(cuts, key=lambda cut: -cut.areas.sum())
    areas = np.concatenate([cut.areas for cut in cuts])
    scale = decibel_scale("|E| (dB V/m)", np.concatenate([cut.strength for cut in cuts]), areas)
    planes = [_plane(cut, view) for cut in cuts]
    places, panels = _ABOVE if planes[0][2] > 2.2 else _BESIDE, []
    for cut, (u, v, aspect), place in zip(cuts, planes, places, strict=False):
        room = np.subtract(place[2:], place[:2]) * _ROOM - _LABELS
        width, flat = min(room[0], room[1] * aspect), cut.corners[..., [u, v]] / view.metres
        window = Window(flat.min(axis=(0, 1)), flat.max(axis=(0, 1)), (round(width), round(width / aspect)))
        image = _shaded(window, flat, cut.strength, scale)
        title = f"{'xyz'[cut.axis]} = {round(cut.level / view.metres, 12):z.3g} {view.unit}"
        axes = window.axes(view.label(u), view.label(v))
        panels.append(Panel(*axes, title=title, image=image, aspect=aspect, place=place))
    return Chart(stem, f"Electric field of {name}.", panels, (900, _ROOM[1]), scale)


def _plane(cut: Cut, view: Viewpoint) -> tuple[int, int, float]:
    """The axes across and up, and the width over the height. What is up stays up, unless it is very long."""
    span = np.ptp(cut.corners, axis=(0, 1))
    u, v = sorted({0, 1, 2} - {cut.axis}, key=lambda axis: -span[axis] / (2.2 if axis == view.up else 1))
    return u, v, min(span[u] / span[v], _LONGEST)


@dataclass(frozen=True, eq=False)
class CurrentMap:
    """|J| in dB A/m, with lengths in a view's unit: on what the eye sees, and on the near walls that would hide it."""

    name: str
    seen: Facets
    near_walls: Facets
    scale: ColourScale


def current_map(current: SurfaceCurrent, view: Viewpoint) -> CurrentMap:
    points, triangles = current.points / view.metres, current.triangles
    sizes, normals = np.linalg.norm(current.density, axis=1), area_vectors(points[triangles])
    scale = decibel_scale("|J| (dB A/m)", sizes[triangles], lengths(normals))
    levels = np.maximum(
        amplitude_decibels(sizes), scale.limits[0] - 60
    )  # An exact zero would darken all the triangles around it.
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
    image = _shaded(window, seen[..., :2], (10 ** (facets.values / 20))[facets.triangles], scale, seen[..., 2])
    arrows, letters = window.compass(view.frame)
    panel = Panel(*window.axes(), [arrows], letters, image=image, aspect=window.aspect, bare=True)
    cut_away = " The near walls are left out." * bool(len(currents.near_walls.triangles))
    return Chart(
        stem, f"Surface current of {currents.name}.{cut_away}", [panel], (_CURRENTS[0] + 100, _CURRENTS[1] + 8), scale
    )
