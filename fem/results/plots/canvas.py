"""What all pictures share."""

import io
import struct
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from fem.formatting import frequency_unit, printable
from fem.results.result import FilePath
from mesh_tools.core.arrays import Array, RealArray
from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.errors import InputError

DOTS_PER_INCH = 120
_LONGEST_LABEL = 40


@dataclass(frozen=True)
class Picture:
    """A figure that is not yet drawn; `name` is its file's stem, and `size` is in inches.

    margins: left, bottom, right and top in inches, then between columns and between rows in shares of a panel.
        Without them Matplotlib measures every label to lay the figure out, which takes longer than drawing it.
    """

    name: str
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (8.0, 4.4)
    margins: tuple[float, float, float, float, float, float] | None = None

    def fill(self, figure: Figure) -> Figure:
        if self.margins is None:
            figure.set_layout_engine("constrained")
            self.draw(figure)
            return figure
        (width, height), (left, bottom, right, top, across, down) = self.size, self.margins
        figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height, across, down)
        with rc_context({"axes.titley": 1.0}):
            self.draw(figure)
        return figure


def render(picture: Picture, file_format: str = "png") -> tuple[Figure, bytes]:
    """Draws without pyplot, so with no window and no global state."""
    figure = Figure(figsize=picture.size, dpi=DOTS_PER_INCH)
    content = io.BytesIO()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", UserWarning)  # A name may hold letters that the font lacks.
        picture.fill(figure)
        if file_format == "png":  # savefig would go through the whole figure twice.
            (agg := FigureCanvasAgg(figure)).draw()
            content.write(_png(np.asarray(agg.buffer_rgba())))
        else:
            figure.savefig(content, format=file_format)
    return figure, content.getvalue()


def _png(pixels: Array) -> bytes:
    """From (rows, columns, RGBA). Pillow would try five filters on every row, which takes several times as long."""
    rows = np.zeros((len(pixels), 1 + 4 * pixels.shape[1]), np.uint8)
    rows[:, 1:] = pixels.reshape(len(pixels), -1)
    header = struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 8, 6, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 2), b"IEND"
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"".join([b"\x89PNG\r\n\x1a\n", *framed])


def present(picture: Picture, path: FilePath | None) -> Figure:
    """Saves the picture in the format that the extension names or, without a path, opens it in pyplot."""
    if path is None:
        from matplotlib import pyplot

        return picture.fill(pyplot.figure(figsize=picture.size))
    file_format = Path(path).suffix.lower().removeprefix(".") or "png"
    if file_format not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: a picture cannot be saved as .{file_format}. Use .png, .svg or .pdf.")
    figure, content = render(picture, file_format)
    write_bytes(path, content)
    return figure


def literal(name: str) -> str:
    """A user's name as a label: short, not read as mathematics, and not hidden by a leading underscore."""
    text = printable(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…").replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def tidy(axes: Axes) -> Axes:
    """A light grid, and no box."""
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def plain_ticks(axis: Axis, style: str) -> None:
    """Labels a logarithmic axis without Matplotlib's formula parser, which is slow to start."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: format(value, style)))
    axis.set_minor_formatter(NullFormatter())


def frequency_axis(axes: Axes, frequency: RealArray) -> RealArray:
    """Labels the x axis, logarithmically if the points are spread so, and returns their places on it."""
    unit, size = frequency_unit(frequency)
    if frequency.min() > 0 and frequency.max() > 1e3 * frequency.min() and np.median(frequency) < frequency.max() / 20:
        unit, size = "Hz", 1.0
        axes.set_xscale("log")
        plain_ticks(axes.xaxis, ".0e")
    axes.set_xlabel(f"Frequency ({unit})")
    return frequency / size


def marker(points: int) -> str:
    """Dots on a curve of few points."""
    return "." if points <= 25 else ""
