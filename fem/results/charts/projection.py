"""The part of a plane that a picture of a solid thing covers."""

from dataclasses import dataclass

import numpy as np

from fem.results.charts.chart import ChartAxis, Note, Series, broken
from mesh_tools.core.arrays import RealArray


@dataclass(frozen=True, eq=False)
class Window:
    """From the corner `low` (2,) to `high`, with `size` pixels (columns, rows)."""

    low: RealArray
    high: RealArray
    size: tuple[int, int]

    @staticmethod
    def around(points: RealArray, size: tuple[int, int], margin: float = 0.06) -> "Window":
        """With square pixels, and the points (..., 2) in its middle."""
        x, y = points[..., 0], points[..., 1]
        low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
        half = (0.5 + margin) * ((high - low) / size).max() * np.array(size)
        return Window((low + high) / 2 - half, (low + high) / 2 + half, size)

    @property
    def aspect(self) -> float:
        return self.size[0] / self.size[1]

    def shares(self, points: RealArray) -> RealArray:
        """Points (..., 2) in the unit square."""
        return (points - self.low) / (self.high - self.low)

    def axes(self, across: str = "", up: str = "") -> tuple[ChartAxis, ChartAxis]:
        return ChartAxis(across, (self.low[0], self.high[0])), ChartAxis(up, (self.low[1], self.high[1]))

    def compass(self, frame: RealArray) -> tuple[Series, list[Note]]:
        """The directions of x, y and z in the lower left corner, for a view with this frame."""
        pixel = (self.high[0] - self.low[0]) / self.size[0]
        origin, steps = self.low + pixel * np.array([42, 42]), pixel * frame[:2].T
        x, y = broken(origin + np.stack([0 * steps, 28 * steps], axis=1)).T
        tips = origin + 37 * steps
        return Series("", x, y, "#66707c", width=1.2), [
            Note(tips[axis, 0], tips[axis, 1], "xyz"[axis]) for axis in range(3)
        ]
