"""|E| on planes through the model."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from fem.results.plots.canvas import Picture
from fem.results.plots.rulers import Box, Rulers
from fem.results.sampling import MOST_DRAWN, Samples
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.geometry import area_vectors, lengths

_SIZE, _HEIGHT, _MARGIN = (9.6, 2.9), 2.1, 0.75  # inches: the picture, a cut at most, and the room left of each
_COLOURS = colormaps["inferno"]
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
    # Each barycentric coordinate is linear in the pixel's place within its triangle's box.
    x, y = np.moveaxis(corners - low[:, None], -1, 0)
    (x1, y1), (x2, y2) = ((x[:, turn], y[:, turn]) for turn in ([1, 2, 0], [2, 0, 1]))
    planes = np.array([x1 * y2 - x2 * y1, y1 - y2, x2 - x1])
    with np.errstate(divide="ignore", invalid="ignore"):
        planes /= planes[0].sum(axis=1, keepdims=True)
    owner = np.repeat(np.arange(len(corners)), counts)
    rows, columns = np.divmod(np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts), spans[owner, 0])

    def at_pixels(plane: RealArray) -> RealArray:
        return plane[0].take(owner) + plane[1].take(owner) * columns + plane[2].take(owner) * rows

    with np.errstate(invalid="ignore"):
        for corner in range(3):
            inside = at_pixels(planes[..., corner]) > -1e-9
            owner, rows, columns = owner[inside], rows[inside], columns[inside]
        image = np.full(size[::-1], np.nan)
        image[low[owner, 1] + rows, low[owner, 0] + columns] = at_pixels((planes * values).sum(axis=2))
    return image


def pictures(key: str, samples: Samples, units: str, metres: float) -> list[Picture]:
    """Three cuts of each of the first fields, with lengths in `units` of `metres` each."""
    return [
        _picture(f"{key}-field-{index + 1}", name, telling_cuts(samples, samples.e[index]), units, metres)
        for index, name in enumerate(samples.names[:MOST_DRAWN])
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
        rulers, left = Rulers(figure), _MARGIN
        widths = np.sqrt(shapes) / np.sqrt(shapes).sum() * (_SIZE[0] - _MARGIN * len(cuts) - 1.05)
        for found, (u, v), shape, room in zip(cuts, planes, shapes, widths, strict=True):
            width = min(room, _HEIGHT * shape)
            box = Box(left + (room - width) / 2, 0.5 + (_HEIGHT - width / shape) / 2, width, width / shape)
            flat = found.corners[..., [u, v]] / metres
            low, high = flat.min(axis=(0, 1)), flat.max(axis=(0, 1))
            size = rulers.pixels(box)
            rulers.show(box, _COLOURS(rasterise((flat - low) / (high - low), found.strength / top, size), bytes=True))
            rulers.mark(box, "bottom", low[0], high[0], f"{'xyz'[u]} ({units})")
            rulers.mark(box, "left", low[1], high[1], f"{'xyz'[v]} ({units})")
            rulers.title(box, f"{'xyz'[found.axis]} = {round(found.level / metres, 12):z.3g} {units}")
            left += room + _MARGIN
        scale = Box(_SIZE[0] - 0.9, 0.5, 0.12, _HEIGHT)
        columns, rows = rulers.pixels(scale)
        rulers.show(scale, _COLOURS(np.linspace(0, np.ones(columns), rows), bytes=True))
        rulers.mark(scale, "right", 0, top, "|E| (V/m)")

    return Picture(stem, f"Electric field of {name}.", draw, _SIZE, (0, 0, 0, 0, 0, 0))
