"""The model, as the solver sees it: metal, dielectrics, ports and boundaries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fem.meshing.domain import Domain, Medium
from fem.results.plots.canvas import Picture, literal
from mesh_tools.arrays import IntArray, RealArray
from mesh_tools.geometry import area_vectors, lengths
from mesh_tools.topology import find_rows, unique_rows

_WALLS = {
    "pec": ("#c98a2c", "pec"),
    "conductor": ("#b5651d", "conductor"),
    "impedance": ("#6d4c41", "impedance"),
    "pmc": ("#8e6bbf", "pmc"),
    "absorbing": ("#4a90d9", "absorbing"),
}
_DIELECTRICS = ("#3fa66b", "#35a7b5", "#9aab2f", "#5c7fd6", "#c76fae")
_PORT, _LAYER, _OUTSIDE = "#e0312d", "#4a90d9", "#9aa3ad"
_MOST_IN_LEGEND = 16
_CREASE = np.cos(np.radians(50))


@dataclass(frozen=True, eq=False)
class Part:
    """Triangles (n, 3) that are drawn alike; `mark` is written on them."""

    label: str
    triangles: IntArray
    colour: str
    opacity: float
    mark: str = ""


def parts(domain: Domain) -> list[Part]:
    """Everything but the absorbing layers, of which only the front is shown."""
    mesh = domain.mesh
    sides = mesh.topology.face_cells[find_rows(mesh.topology.faces, mesh.triangles)]
    physical = np.append(~np.isin(mesh.cell_tags, domain.layer_tags), False)  # The last stands for "no cell".
    shown = physical[sides].any(axis=1)

    def tagged(tags: Sequence[int]) -> IntArray:
        return mesh.triangles[shown & np.isin(mesh.triangle_tags, tags)]

    # A wall that reaches the hull hides all else, so it is drawn as glass.
    kept = mesh.points[mesh.cells[physical[:-1]].ravel()]
    hull = {tag for tag in domain.walls if _encloses(mesh.points[tagged([tag])], kept.min(axis=0), kept.max(axis=0))}
    found = [Part(f"port {n}", tagged(tags), _PORT, 0.45, str(n)) for n, tags in enumerate(domain.ports, 1)]
    for kind, (colour, label) in _WALLS.items():
        tags = {tag for tag, wall in domain.walls.items() if wall.kind == kind}
        found.append(Part(label, tagged(list(tags - hull)), colour, 0.9))
        outer_colour = _OUTSIDE if kind == "pec" else colour
        found.append(Part(f"{label}, outer", tagged(list(tags & hull)), outer_colour, 0.1))
    found.append(Part("pml", tagged(domain.layer_front), _LAYER, 0.07))
    return [part for part in (*found, *_dielectrics(domain)) if len(part.triangles)]


def _encloses(corners: RealArray, low: RealArray, high: RealArray) -> bool:
    """Whether most of a surface is so far out that its tangent plane leaves the ellipsoid in the box uncut."""
    if not len(corners):
        return False
    scaled = (2 * corners - low - high) / (high - low)
    normals = area_vectors(scaled)
    areas = lengths(normals)
    distances = abs((normals * scaled[:, 0]).sum(axis=1)) / areas
    flat = lengths(np.ptp(abs(normals) / areas[:, None], axis=0)) < 1e-6
    return bool(areas @ (distances > (0.9999 if flat else 0.8)) > 0.5 * areas.sum())


def _describe(medium: Medium) -> str:
    words = []
    for symbol, tensor in (("ε", medium.permittivity), ("μ", medium.permeability)):
        if not np.allclose(tensor, np.eye(3)):
            isotropic = np.allclose(tensor, tensor[0, 0] * np.eye(3))
            words.append(f"{symbol} = {tensor[0, 0].real:.4g}" if isotropic else f"tensor {symbol}")
    return ", ".join(words + [f"σ = {medium.conductivity:.3g} S/m"] * bool(medium.conductivity))


def _dielectrics(domain: Domain) -> Iterator[Part]:
    mesh = domain.mesh
    fillings: dict[str, list[int]] = {}
    for tag, medium in domain.media.items():
        if tag not in domain.layer_tags and (description := _describe(medium)):
            fillings.setdefault(description, []).append(tag)
    for (description, tags), colour in zip(fillings.items(), cycle(_DIELECTRICS)):
        inside = np.append(np.isin(mesh.cell_tags, tags), False)[mesh.topology.face_cells]
        names = [group.name for group in mesh.regions if group.name and group.tags and set(group.tags) <= set(tags)]
        label = f"{literal(', '.join(names))}: {description}" if names else description
        yield Part(label, mesh.topology.faces[inside[:, 0] != inside[:, 1]], colour, 0.16)


def _outline(points: RealArray, triangles: IntArray) -> IntArray:
    """The edges (n, 2) at which a surface ends or folds."""
    edges, places = unique_rows(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1))
    normals = area_vectors(points[triangles])
    normals = np.repeat(normals / lengths(normals)[:, None], 3, axis=0)
    one = np.empty((len(edges), 3))
    one[places] = normals
    folded = np.bincount(places, abs((normals * one[places]).sum(axis=1)) < _CREASE) > 0
    return edges[folded | (np.bincount(places) == 1)]


def _view(azimuth: float, elevation: float) -> RealArray:
    """Rows: to the right, up, and toward the eye."""
    a, e = np.radians([azimuth, elevation])
    eye = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
    right = np.array([-np.sin(a), np.cos(a), 0])
    return np.array([right, np.cross(eye, right), eye])


def _paint(axes: Axes, points: RealArray, shown: Sequence[Part], outlines: Sequence[IntArray], view: RealArray) -> None:
    """Glass first and then the rest, each from back to front."""
    seen = points @ view.T
    triangles = np.concatenate([part.triangles for part in shown])
    counts = [len(part.triangles) for part in shown]
    colours = np.repeat([to_rgba(part.colour, part.opacity) for part in shown], counts, axis=0)
    normals = area_vectors(seen[triangles])
    normals /= lengths(normals)[:, None]
    colours[:, :3] *= 0.65 + 0.35 * abs(normals @ (0.3, 0.5, 0.81))[:, None]
    order = np.lexsort([seen[triangles, 2].mean(axis=1), colours[:, 3] > 0.3])
    order = order[abs(normals[order, 2]) > 1e-6]
    faces = PolyCollection(seen[triangles[order], :2], facecolors=colours[order], linewidths=0, antialiaseds=False)
    axes.add_collection(faces)
    for part, edges in zip(shown, outlines, strict=True):
        colour = np.array(to_rgba(part.colour)) * (0.75, 0.75, 0.75, 1)
        lines = LineCollection(seen[edges, :2], colors=[colour], linewidths=1.5 if part.mark else 0.7)
        axes.add_collection(lines)
        if part.mark:
            lines.set_zorder(3)
            corners = seen[part.triangles.ravel(), :2]
            badge = {"boxstyle": "circle,pad=0.2", "facecolor": "w", "edgecolor": _PORT}
            centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
            axes.annotate(
                part.mark, centre, (9, 9), textcoords="offset points", ha="center", va="center", fontsize=8, bbox=badge
            )
    axes.autoscale_view()


def picture(domain: Domain, units: str, metres: float) -> Picture:
    """A slanted view and three plans, with lengths in `units` of `metres` each."""
    shown, points = parts(domain), domain.mesh.points / metres
    outlines = [_outline(points, part.triangles) for part in shown]

    def draw(figure: Figure) -> None:
        grid = figure.add_gridspec(3, 2, width_ratios=(2, 1))
        slanted, view = figure.add_subplot(grid[:, 0]), _view(-58, 26)
        _paint(slanted, points, shown, outlines, view)
        slanted.set_aspect("equal", adjustable="datalim")
        slanted.set_axis_off()
        for letter, step in zip("xyz", view[:2].T, strict=True):
            arrow = {"arrowstyle": "<-", "color": "0.4", "shrinkA": 0, "shrinkB": 0}
            slanted.annotate(
                letter, (0.03, 0.08), 36 * step, "axes fraction", "offset points", arrow, ha="center", va="center"
            )
        for row, (u, v) in enumerate([(0, 1), (0, 2), (1, 2)]):
            axes, (right, up) = figure.add_subplot(grid[row, 1]), np.eye(3)[[u, v]]
            _paint(axes, points, shown, outlines, np.array([right, up, np.cross(right, up)]))
            axes.set_aspect("equal", adjustable="datalim")
            axes.set_xlabel(f"{'xyz'[u]} ({units})", fontsize=8, labelpad=1)
            axes.set_ylabel(f"{'xyz'[v]} ({units})", fontsize=8, labelpad=1)
            axes.tick_params(labelsize=7)
        legend = {"ports" if part.mark else part.label: part for part in shown}
        keys = [
            Patch(facecolor=to_rgba(part.colour, max(part.opacity, 0.3)), edgecolor=part.colour, label=label)
            for label, part in list(legend.items())[:_MOST_IN_LEGEND]
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4), frameon=False, fontsize=9)

    return Picture("geometry", "The model, with its ports and boundaries.", draw, (9.6, 6.0))
