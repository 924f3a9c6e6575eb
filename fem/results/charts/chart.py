"""A picture as data, which `fem.results.render` draws as a PNG file, with Matplotlib or in a browser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fem.formatting import frequency_unit, printable
from fem.results.charts.colours import ColourScale
from mesh_tools.core.arrays import Array, RealArray

_LONGEST_LABEL = 40
_FEW_POINTS = 25


@dataclass(frozen=True)
class ChartAxis:
    """`limits` are at the left and right, or the bottom and top. `ticks` replace the automatic ones."""

    label: str
    limits: tuple[float, float]
    log: bool = False
    ticks: Mapping[float, str] | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """A line, broken at each NaN. One with a name is in the legend.

    bounds: the points (2, n, 2) at the two ends of each error bar: a band around a line, and bars without one.
    readout: the numbers (n,) that a pointer reads at each point, by label.
    """

    name: str
    x: RealArray
    y: RealArray
    colour: str
    line: Literal["solid", "dashed", "dotted", "none"] = "solid"
    width: float = 2.0
    dots: bool = False
    bounds: RealArray | None = None
    readout: Mapping[str, RealArray] = field(default_factory=dict)

    @property
    def has_band(self) -> bool:
        return self.bounds is not None and self.line != "none" and len(self.x) > 1

    def error_shape(self) -> RealArray:
        """(n, 2): the rim of the band, or else the bars with NaN between them."""
        if self.bounds is None:
            return np.empty((0, 2))
        low, high = self.bounds[:, np.isfinite(self.bounds).all(axis=(0, 2))]
        return np.concatenate([low, high[::-1]]) if self.has_band else broken(np.stack([low, high], axis=1))


@dataclass(frozen=True)
class Note:
    """Text that is centred on a point, in a frame of that colour if it is `boxed`."""

    x: float
    y: float
    text: str
    colour: str = "#66707c"
    boxed: bool = False


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes.

    image: RGB (rows, columns, 3) that fills the axes' limits, from the bottom row up.
    aspect: width over height, if that is fixed.
    bare: without axes, as it has a grid of its own or needs none.
    place: left, top, right and bottom in shares of the chart, with its labels.
    """

    x: ChartAxis
    y: ChartAxis
    series: Sequence[Series] = ()
    notes: Sequence[Note] = ()
    title: str = ""
    image: Array | None = None
    aspect: float | None = None
    bare: bool = False
    place: tuple[float, float, float, float] = (0, 0, 1, 1)


@dataclass(frozen=True, eq=False)
class Chart:
    """`name` is its file's stem and `size` is in pixels. Panels that are `stacked` share their x axis."""

    name: str
    caption: str
    panels: Sequence[Panel]
    size: tuple[int, int] = (900, 440)
    scale: ColourScale | None = None
    stacked: bool = False

    @property
    def legend(self) -> list[Series]:
        """The first series of each name."""
        named: dict[str, Series] = {}
        for series in (series for panel in self.panels for series in panel.series if series.name):
            named.setdefault(series.name, series)
        return list(named.values())


def side_by_side(panels: Sequence[Panel], widths: ArrayLike = 1) -> list[Panel]:
    """In a row, with these relative widths."""
    ends = np.r_[0, np.cumsum(np.broadcast_to(widths, len(panels)))]
    return [replace(panel, place=(ends[k] / ends[-1], 0, ends[k + 1] / ends[-1], 1)) for k, panel in enumerate(panels)]


def one_above_other(upper: Panel, lower: Panel) -> list[Panel]:
    """The upper is twice as high."""
    return [replace(upper, x=replace(upper.x, label=""), place=(0, 0, 1, 0.63)), replace(lower, place=(0, 0.63, 1, 1))]


def axis_around(label: str, *values: ArrayLike, margin: float = 0.06) -> ChartAxis:
    """A linear axis that holds all the finite values."""
    found = np.concatenate([np.ravel(each) for each in values]).astype(float)
    found = found[np.isfinite(found)]
    low, high = (float(found.min()), float(found.max())) if len(found) else (0.0, 0.0)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
    return ChartAxis(label, (low - room, high + room))


def frequency_axis(frequency: RealArray) -> tuple[ChartAxis, float]:
    """Logarithmic if the points are spread so; and the size of its unit."""
    low, high = float(frequency.min()), float(frequency.max())
    if low > 0 and high > 1e3 * low and np.median(frequency) < high / 20:
        return ChartAxis("Frequency (Hz)", (low / 1.3, high * 1.3), log=True), 1.0
    unit, size = frequency_unit(frequency)
    return axis_around(f"Frequency ({unit})", frequency / size, margin=0.02), size


def vertical_bounds(x: RealArray, low: RealArray, high: RealArray) -> RealArray:
    """A series' `bounds`, for errors in y alone."""
    return np.array([np.column_stack([x, low]), np.column_stack([x, high])])


def broken(lines: RealArray) -> RealArray:
    """Lines (n, points, dimension) as one, with NaN between them."""
    return np.pad(lines, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, lines.shape[-1])


def is_sparse(points: RealArray) -> bool:
    """Whether a curve has so few points that each gets a dot."""
    return len(points) <= _FEW_POINTS


def short(name: str) -> str:
    """A user's name as a label."""
    return printable(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")
