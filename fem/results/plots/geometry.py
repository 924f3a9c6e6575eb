"""A drawing of the model, as the solver sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fem.meshing.domain import Domain
from fem.results.plots.canvas import Picture
from fem.results.plots.surfaces import PORT, Part, outline, parts, rounded, unfolded
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.geometry import area_vectors, lengths

_MOST_IN_LEGEND = 16


@dataclass(frozen=True, eq=False)
class _Drawn:
    """A part's triangles (n, 3, 3) and edges (m, 2, 3), in the model's units."""

    part: Part
    corners: RealArray
    edges: RealArray


def _slanted_view(extent: RealArray) -> RealArray:
    """Rows: to the right, up, and toward the eye. A flat model lies down; any other has z up."""
    turn, rise = np.radians([-58, 26])
    eye = np.array([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)])
    right = np.array([-np.sin(turn), np.cos(turn), 0])
    up = int(extent.argmin()) if extent.min() < 0.5 * extent[2] else 2
    return np.roll([right, np.cross(eye, right), eye], up - 2, axis=1)


def _paint(axes: Axes, shown: Sequence[_Drawn], view: RealArray) -> None:
    """Glass first and then the rest, each from back to front."""
    seen = np.concatenate([drawn.corners for drawn in shown]) @ view.T
    tints = [to_rgba(drawn.part.colour, drawn.part.opacity) for drawn in shown]
    colours = np.repeat(tints, [len(drawn.corners) for drawn in shown], axis=0)
    normals = area_vectors(seen)
    normals /= lengths(normals)[:, None]
    colours[:, :3] *= 0.65 + 0.35 * abs(normals @ (0.3, 0.5, 0.81))[:, None]
    order = np.lexsort([seen[..., 2].mean(axis=1), colours[:, 3] > 0.3])
    order = order[abs(normals[order, 2]) > 1e-6]
    smooth = (colours[order, 3] < 0.5).tolist()  # Smoothed edges hide the seams of glass, and show those of metal.
    axes.add_collection(
        PolyCollection(seen[order, :, :2], facecolors=colours[order], linewidths=0, antialiaseds=smooth)
    )
    badges: dict[tuple[float, ...], list[str]] = {}
    for drawn in shown:
        colour, mark = np.array(to_rgba(drawn.part.colour)) * (0.75, 0.75, 0.75, 1), drawn.part.mark
        axes.add_collection(
            LineCollection(
                list(drawn.edges @ view[:2].T),
                colors=[colour],
                linewidths=1.5 if mark else 0.7,
                zorder=3 if mark else 2,
            )
        )
        if mark:
            flat = drawn.corners @ view[:2].T
            centre = (flat.min(axis=(0, 1)) + flat.max(axis=(0, 1))) / 2
            place = next(
                (other for other in badges if np.allclose(other, centre, 0, np.ptp(seen) / 100)), tuple(centre)
            )
            badges.setdefault(place, []).append(mark)
    for (x, y), marks in badges.items():
        frame = {"boxstyle": "round,pad=0.25", "facecolor": "w", "edgecolor": PORT}
        axes.annotate(", ".join(marks), (x, y), (6, 6), textcoords="offset points", fontsize=8, bbox=frame, zorder=4)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")


def picture(domain: Domain, units: str, metres: float) -> Picture:
    """A slanted view and three plans, with lengths in `units` of `metres` each."""
    shown, domain = [], unfolded(domain)
    for part in parts(domain):
        points, triangles = rounded(domain.mesh, part.triangles)
        shown.append(_Drawn(part, points[triangles] / metres, points[outline(points, triangles)] / metres))
    extent = np.ptp(np.concatenate([drawn.corners for drawn in shown]), axis=(0, 1))
    labelled = {"ports" if drawn.part.mark else drawn.part.label: drawn.part for drawn in shown}
    legend = list(labelled.items())[:_MOST_IN_LEGEND]

    def draw(figure: Figure) -> None:
        grid = figure.add_gridspec(3, 2, width_ratios=(2, 1))
        slanted, view = figure.add_subplot(grid[:, 0]), _slanted_view(extent)
        _paint(slanted, shown, view)
        slanted.set_axis_off()
        for letter, step in zip("xyz", view[:2].T, strict=True):
            arrow = {"arrowstyle": "<-", "color": "0.4", "shrinkA": 0, "shrinkB": 0}
            slanted.annotate(
                letter, (0.03, 0.08), 36 * step, "axes fraction", "offset points", arrow, ha="center", va="center"
            )
        for row, plane in enumerate([(0, 1), (0, 2), (1, 2)]):
            u, v = plane[::-1] if extent[plane[1]] > 1.2 * extent[plane[0]] else plane
            axes, (right, up) = figure.add_subplot(grid[row, 1]), np.eye(3)[[u, v]]
            _paint(axes, shown, np.array([right, up, np.cross(right, up)]))
            axes.set_xlabel(f"{'xyz'[u]} ({units})", fontsize=8, labelpad=1)
            axes.set_ylabel(f"{'xyz'[v]} ({units})", fontsize=8, labelpad=1)
            axes.tick_params(labelsize=7)
            axes.locator_params(nbins=4)
        keys = [
            Patch(facecolor=to_rgba(part.colour, max(part.opacity, 0.3)), edgecolor=part.colour, label=label)
            for label, part in legend
        ]
        figure.legend(handles=keys, loc="lower center", ncols=min(len(keys), 4), frameon=False, fontsize=9)

    margins = 0.15, 0.65 + 0.22 * -(-len(legend) // 4), 0.15, 0.1, 0.16, 0.36
    return Picture("geometry", "The model, with its ports and boundaries.", draw, (9.6, 6.0), margins)
