"""Spy plots of a matrix before and after its reordering."""

import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from fem.ordering.reordering import Ordering

FORMATS = ("png", "svg", "pdf")
# Fewer cells than the axes have pixels, so that no entry is lost in drawing.
_MOST_CELLS = 500


def spy_plots(matrix: sparse.csr_array, ordering: "Ordering") -> Figure:
    """Two panels, each with the edges of its band drawn in."""
    size, entries = matrix.shape[0], matrix.tocoo()
    moved = np.argsort(ordering.rows)[entries.row], np.argsort(ordering.columns)[entries.col]
    panels = [("Before", ordering.before, (entries.row, entries.col)), ("After", ordering.after, moved)]
    figure = Figure(figsize=(10, 5.2), dpi=140, layout="constrained")
    low, high = -0.5, max(size, 1) - 0.5
    for axes, (name, width, places) in zip(figure.subplots(1, 2), panels, strict=True):
        image = _occupied_cells(*places, size)
        axes.imshow(image, cmap="Blues", vmin=0, vmax=1, extent=(low, high, high, low), interpolation="nearest")
        for offset in (-width - 0.5, width + 0.5):
            axes.plot([low, high], [low + offset, high + offset], color="tab:orange", linewidth=0.7)
        axes.set(title=f"{name}: bandwidth {width:,}", xlabel="column", ylabel="row")
        axes.set(xlim=(low, high), ylim=(high, low))
        axes.locator_params(integer=True, nbins=6)
    return figure


def picture_format(path: str | PathLike[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"{path}: a plot cannot be written in this format. End the name in .png, .svg or .pdf.")
    return suffix


def save(figure: Figure, path: str | PathLike[str]) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format(path))
    try:
        write_bytes(path, picture.getvalue())
    except OSError as error:
        raise InputError(f"{path}: the plot cannot be written ({error.strerror}). Choose another place.") from error


def _occupied_cells(rows: IntArray, columns: IntArray, size: int) -> BoolArray:
    cells = min(max(size, 1), _MOST_CELLS)
    cell_of = np.arange(size) * cells // max(size, 1)
    image = np.zeros((cells, cells), bool)
    image[cell_of[rows], cell_of[columns]] = True
    return image
