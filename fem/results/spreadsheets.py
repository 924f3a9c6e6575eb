"""Patterns as CSV files. They hold numbers and fixed words only, so a spreadsheet finds nothing to evaluate."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fem.formatting import decibels
from fem.results.paths import FilePath
from mesh_tools.core.arrays import Array
from mesh_tools.core.atomic import write_text

if TYPE_CHECKING:
    from fem.results.farfield import Farfield
    from fem.results.scattering import Scattering


def write_csv(path: FilePath, result: Farfield | Scattering) -> None:
    """One row for each direction. A value that is not finite, such as the gain in a null, is left empty."""
    columns = _COLUMNS[result.key](result)
    arrays = [column.ravel() for column in columns.values()]
    row = ",".join("%s" if array.dtype.kind == "U" else "%.8g" for array in arrays) + "\n"
    rows = "".join([row % cells for cells in zip(*(array.tolist() for array in arrays), strict=True)])
    write_text(path, ",".join(columns) + "\n" + rows.replace("-inf", "").replace("inf", "").replace("nan", ""))


def _pattern(result: Farfield) -> dict[str, Array]:
    theta, phi = np.meshgrid(result.theta, result.phi, indexing="ij")
    polarisation = result.polarisation
    return {
        "theta_deg": theta,
        "phi_deg": phi,
        "directivity_dBi": result.directivity_pattern,
        "gain_dBi": result.gain_pattern,
        "realised_gain_dBi": result.realised_gain_pattern,
        "e_theta_re_V": result.e_theta.real,
        "e_theta_im_V": result.e_theta.imag,
        "e_phi_re_V": result.e_phi.real,
        "e_phi_im_V": result.e_phi.imag,
        "axial_ratio_dB": polarisation.axial_ratio,
        "tilt_deg": polarisation.tilt,
        "hand": polarisation.hand,
    }


def _echo(result: Scattering) -> dict[str, Array]:
    return {
        "theta_deg": result.theta,
        "rcs_m2": result.rcs,
        "rcs_dBsm": decibels(result.rcs),
        "phi_deg": np.full(len(result.theta), result.phi),
    }


_COLUMNS: dict[str, Callable[[Any], dict[str, Array]]] = {"farfield": _pattern, "scattering": _echo}
