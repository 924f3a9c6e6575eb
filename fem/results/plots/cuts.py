"""|E| on planes through the model."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fem.results.plots.canvas import Picture
from fem.results.sampling import Samples
from mesh_tools.arrays import ComplexArray, RealArray
from mesh_tools.geometry import area_vectors, lengths

_MOST_FIELDS = 4
_PIXELS = 320
_LONGEST = 6  # A longer cut is squeezed to this many times its height.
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
    energy = volumes[:, None] * np.linalg.norm(field, axis=-1) ** 2
    cuts = []
    for axis in range(3):
        slabs, faces = np.histogram(samples.points[..., axis], bins=1001, weights=energy)
        running = np.r_[0, np.cumsum(slabs)]
        levels = np.interp(np.array([0.5, 0.25, 0.75]) * running[-1], running, faces)
        middle, *others = (cut(samples, field, axis, level) for level in levels)
        best = max(others, key=lambda other: other.energy)
        cuts.append(middle if middle.energy >= 0.4 * best.energy else best)
    return [found for found in cuts if len(found.corners)]


def rasterise(corners: RealArray, values: RealArray, size: tuple[int, int]) -> RealArray:
    """An image [row, column] of `size` (columns, rows), from triangles (n, 3, 2) in the unit square; NaN off them.

    Matplotlib's own shading streaks along the slivers that a cut leaves.
    """
    corners = corners * size - 0.5
    low = np.ceil(corners.min(axis=1)).astype(np.int64)
    spans = np.floor(corners.max(axis=1)).astype(np.int64) - low + 1
    counts = spans.prod(axis=1)
    owner = np.repeat(np.arange(len(corners)), counts)
    rows, columns = np.divmod(np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner], spans[owner, 0])
    pixels = low[owner] + np.column_stack([columns, rows])
    x, y = np.moveaxis(corners[owner] - pixels[:, None], -1, 0)
    weights = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        weights /= weights.sum(axis=1, keepdims=True)
    inside = (weights > -1e-9).all(axis=1)
    image = np.full(size[::-1], np.nan)
    image[pixels[inside, 1], pixels[inside, 0]] = (weights[inside] * values[owner[inside]]).sum(axis=1)
    return image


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
        planes = [
            sorted({0, 1, 2} - {found.axis}, key=lambda axis: -span[axis])
            for found, span in zip(cuts, spans, strict=True)
        ]
        shapes = np.clip([span[u] / span[v] for span, (u, v) in zip(spans, planes, strict=True)], 1, _LONGEST)
        panels = figure.subplots(1, len(cuts), squeeze=False, width_ratios=np.sqrt(shapes))[0]
        for axes, found, (u, v), shape in zip(panels, cuts, planes, shapes, strict=True):
            flat = found.corners[..., [u, v]] / metres
            low, high = flat.min(axis=(0, 1)), flat.max(axis=(0, 1))
            pixels = rasterise((flat - low) / (high - low), found.strength, (_PIXELS, int(_PIXELS / shape)))
            extent = low[0], high[0], low[1], high[1]
            image = axes.imshow(pixels, "inferno", vmin=0, vmax=top, origin="lower", extent=extent, aspect="auto")
            axes.set(xlabel=f"{'xyz'[u]} ({units})", ylabel=f"{'xyz'[v]} ({units})", box_aspect=1 / shape)
            axes.set_title(f"{'xyz'[found.axis]} = {round(found.level / metres, 12):z.3g} {units}", fontsize=10)
            axes.tick_params(labelsize=8)
        figure.colorbar(image, ax=panels, label="|E| (V/m)", shrink=0.8, extend="max")

    return Picture(stem, f"Electric field of {name}.", draw, (9.6, 2.9))
