"""|E| on planes through the model."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fem.results.plots.canvas import Picture
from fem.results.sampling import Samples
from mesh_tools.arrays import ComplexArray, RealArray
from mesh_tools.geometry import area_vectors, lengths

_MOST_FIELDS = 4
# With its corners sorted by height and `below` of them under the plane, the edges of a tetrahedron that the
# corners of each triangle of the cut lie on.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, eq=False)
class Cut:
    """Triangles (n, 3, 3) in the plane where coordinate `axis` equals `level`, and |E| (n, 3) at their corners."""

    axis: int
    level: float
    corners: RealArray
    strength: RealArray

    @property
    def areas(self) -> RealArray:
        return lengths(area_vectors(self.corners))

    @property
    def energy(self) -> float:
        return float(self.areas @ (self.strength**2).mean(axis=1))


def cut(samples: Samples, field: ComplexArray, axis: int, level: float) -> Cut:
    """Marching tetrahedra on the pieces of the cells that the plane meets."""
    under = samples.points[..., axis] < level
    cells = np.flatnonzero(under.any(axis=1) & ~under.all(axis=1))
    nodes = (samples.pieces + under.shape[1] * cells[:, None, None]).reshape(-1, 4)
    points, values = samples.points.reshape(-1, 3), field.reshape(-1, 3)
    nodes = np.take_along_axis(nodes, points[nodes, axis].argsort(axis=1), axis=1)
    below = under.ravel()[nodes].sum(axis=1)
    edges = np.concatenate(
        [nodes[below == count][:, triangles].reshape(-1, 3, 2) for count, triangles in _CUTS.items()]
    )
    start, end = edges[..., 0], edges[..., 1]
    share = ((level - points[start, axis]) / (points[end, axis] - points[start, axis]))[..., None]
    corners, vectors = (data[start] + share * (data[end] - data[start]) for data in (points, values))
    return Cut(axis, level, corners, np.linalg.norm(vectors, axis=-1))


def telling_cuts(samples: Samples, field: ComplexArray) -> list[Cut]:
    """One across each axis: where it halves the electric energy, unless the field nearly vanishes there."""
    spread = samples.points - samples.points.mean(axis=1, keepdims=True)
    volumes = np.sqrt(abs(np.linalg.det(spread.transpose(0, 2, 1) @ spread)))  # Up to a common factor.
    energy = volumes * (abs(field).astype(float) ** 2).sum(axis=(1, 2))
    cuts = []
    for axis, centres in enumerate(samples.points.mean(axis=1).T):
        order = centres.argsort()
        running = np.cumsum(energy[order])
        levels = np.interp(np.array([0.5, 0.25, 0.75]) * running[-1], running, centres[order])
        middle, *others = (cut(samples, field, axis, level) for level in levels)
        best = max(others, key=lambda other: other.energy)
        cuts.append(middle if middle.energy >= 0.4 * best.energy else best)
    return [found for found in cuts if len(found.corners)]


def pictures(key: str, samples: Samples, units: str, metres: float) -> list[Picture]:
    """Three cuts of each of the first fields, with lengths in `units` of `metres` each."""
    return [
        _picture(f"{key}-field-{index + 1}", name, telling_cuts(samples, samples.e[index]), units, metres)
        for index, name in enumerate(samples.names[:_MOST_FIELDS])
    ]


def _picture(stem: str, name: str, cuts: list[Cut], units: str, metres: float) -> Picture:
    def draw(figure: Figure) -> None:
        # The field is unbounded at a sharp edge, so the scale leaves out the strongest sliver of the area.
        strengths = np.concatenate([found.strength.max(axis=1) for found in cuts])
        areas = np.concatenate([found.areas for found in cuts])
        top = float(np.quantile(strengths, 0.995, weights=areas, method="inverted_cdf")) or 1.0
        spans = [np.ptp(found.corners, axis=(0, 1)) for found in cuts]
        planes = [sorted({0, 1, 2} - {found.axis}) for found in cuts]
        shapes = [span[u] / span[v] for span, (u, v) in zip(spans, planes, strict=True)]
        panels = figure.subplots(1, len(cuts), squeeze=False, width_ratios=np.clip(shapes, 0.5, 1.6))[0]
        for axes, found, (u, v), shape in zip(panels, cuts, planes, shapes, strict=True):
            x, y = (found.corners[..., index].ravel() / metres for index in (u, v))
            triangles = np.arange(len(x)).reshape(-1, 3)
            image = axes.tripcolor(
                x, y, found.strength.ravel(), triangles=triangles, shading="gouraud", cmap="inferno", vmin=0, vmax=top
            )
            axes.set(
                xlabel=f"{'xyz'[u]} ({units})",
                ylabel=f"{'xyz'[v]} ({units})",
                xlim=(x.min(), x.max()),
                ylim=(y.min(), y.max()),
            )
            axes.set_box_aspect(1 / np.clip(shape, 1 / 6, 6))
            axes.set_title(f"{'xyz'[found.axis]} = {found.level / metres:.3g} {units}", fontsize=10)
            axes.tick_params(labelsize=8)
        figure.colorbar(image, ax=panels, label="|E| (V/m)", shrink=0.8, extend="max")

    return Picture(stem, f"Electric field of {name}.", draw, (9.6, 3.3))
