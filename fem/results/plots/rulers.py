"""Images with scales along their sides, placed straight on a figure: Matplotlib's axes are slow to set up."""

from typing import Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mesh_tools.core.arrays import Array

_TICK, _LETTER = 0.05, 0.07  # inches: a tick's length, and a digit's width
_SPACING = {"bottom": 0.6, "left": 0.4, "right": 0.45}  # the least between ticks


class Box(NamedTuple):
    """In inches, from the figure's lower left corner."""

    left: float
    bottom: float
    width: float
    height: float


class Rulers:
    def __init__(self, figure: Figure) -> None:
        self._figure = figure
        figure.suppressComposite = True  # Blending the images into one first would double the work.

    def pixels(self, box: Box) -> tuple[int, int]:
        """Columns and rows."""
        return max(round(box.width * self._figure.dpi), 1), max(round(box.height * self._figure.dpi), 1)

    def show(self, box: Box, colours: Array) -> None:
        """An RGBA image of the box's `pixels`, from the bottom row up, and a frame around it."""
        column, row = (round(place * self._figure.dpi) for place in box[:2])
        self._figure.figimage(colours, column, row, origin="lower")
        self._line(
            box.left + box.width * np.array([0, 1, 1, 0, 0]), box.bottom + box.height * np.array([0, 0, 1, 1, 0])
        )

    def title(self, box: Box, text: str) -> None:
        self._text(box.left + box.width / 2, box.bottom + box.height + 0.07, text, 10, "center", "baseline")

    def mark(self, box: Box, side: Literal["bottom", "left", "right"], low: float, high: float, label: str) -> None:
        """Ticks along a side, whose ends stand for `low` and `high`."""
        start, length = (box.left, box.width) if side == "bottom" else (box.bottom, box.height)
        ticks = MaxNLocator(max(int(length / _SPACING[side]), 1), steps=[1, 2, 5, 10]).tick_values(low, high)
        shares = (np.asarray(ticks) - low) / (high - low)
        places = start + length * shares[inside := abs(shares - 0.5) < 0.501]
        style = "z.2g" if side == "right" else "zg"
        words = [format(tick, style).replace("-", "−") for tick in np.asarray(ticks)[inside]]
        edge, outward = {"bottom": (box.bottom, -1), "left": (box.left, -1), "right": (box.left + box.width, 1)}[side]
        along, across = places.repeat(3), np.tile([edge, edge + outward * _TICK, np.nan], len(places))
        beside = edge + outward * (_TICK + 0.03)
        if side == "bottom":
            self._line(along, across)
            for place, word in zip(places, words, strict=True):
                self._text(place, beside, word, 8, "center", "top")
            self._text(start + length / 2, beside - 0.17, label, 10, "center", "top")
            return
        self._line(across, along)
        for place, word in zip(places, words, strict=True):
            self._text(beside, place, word, 8, "right" if side == "left" else "left", "center_baseline")
        beyond = beside + outward * (_LETTER * max(map(len, words), default=0) + 0.12)
        self._text(beyond, start + length / 2, label, 10, "center", "center", rotation=90)

    def _line(self, x: Array, y: Array) -> None:
        self._figure.add_artist(Line2D(x, y, color="k", linewidth=0.8, transform=self._figure.dpi_scale_trans))

    def _text(self, x: float, y: float, text: str, size: int, ha: str, va: str, rotation: int = 0) -> None:
        self._figure.text(
            x, y, text, size=size, ha=ha, va=va, rotation=rotation, transform=self._figure.dpi_scale_trans
        )
