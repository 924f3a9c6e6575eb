"""Histograms of mesh quality."""

import io
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.errors import InputError
from mesh_tools.quality.statistics import Quality


def plot_format(path: str | os.PathLike[str]) -> str:
    """The format that a plot's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a plot cannot be written in this format. End the name in .png, .svg or .pdf.")
    return suffix


def plot_quality(qualities: Mapping[str, Quality], path: str | os.PathLike[str]) -> None:
    """Writes the histograms of Q and of the least dihedral angle, for one or more meshes under their labels.

    The counts are on a logarithmic axis, since the few bad cells matter most.
    """
    file_format = plot_format(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    ratio_axes, angle_axes = figure.subplots(1, 2, sharey=True)
    handles, labels = [], []
    for label, quality in qualities.items():
        handles.append(ratio_axes.hist(quality.q, np.linspace(0, 1, 41), log=True, alpha=0.6)[2][0])
        angle_axes.hist(quality.dihedral_min, np.arange(0, 73, 2), log=True, alpha=0.6)
        labels.append(f"{label}: {len(quality.q):,} cells, least Q {quality.q.min():.3f}, mean {quality.q.mean():.3f}")
    ratio_axes.set(xlabel="Q = 3 × inradius / circumradius", ylabel="cells", xlim=(0, 1), ylim=(0.5, None))
    angle_axes.set(xlabel="least dihedral angle (degrees)", xlim=(0, 72))
    for text in figure.legend(handles, labels, loc="outside upper center", frameon=False).get_texts():
        text.set_parse_math(False)
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=110)
    try:
        write_bytes(path, picture.getvalue())
    except OSError as error:
        raise InputError(f"{path}: the plot cannot be written ({error.strerror}). Choose another place.") from None
