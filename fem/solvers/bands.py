"""Shares a sweep's frequencies among bases: one for all, one for each decade of an open model, or a solve for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem.operators.maxwell import Maxwell
from fem.ports.excitation import Excitation
from fem.solvers.backend import Backend
from fem.solvers.fast_sweep import respond_in_band
from fem.solvers.projection import Band, Response
from fem.solvers.reduced_order import ReducedOrderModel
from fem.solvers.subspace import real_directions
from mesh_tools.core.arrays import IntArray, RealArray

BAND_RATIO = 12.0  # of an open model's frequencies that one factorisation serves
FEW_MODES = 15.0  # k times the deepest PML's complex depth, below which one band reaches DC


def _at(excitations: Sequence[Excitation], frequencies: IntArray | slice) -> list[Excitation]:
    return [excitation.at(frequencies) for excitation in excitations]


def _bands(maxwell: Maxwell, wavenumbers: RealArray) -> list[IntArray]:
    """A PML's modes crowd toward DC, so that a factorisation serves only a ratio of frequencies."""
    stretch, bands, left = maxwell.domain.stretch, [], np.arange(len(wavenumbers))
    depth = max(abs(pml.complex_depths[-1]) for pml in stretch.pmls) if stretch else 0.0
    while (top := wavenumbers[left].max()) * depth > FEW_MODES and top > 2 * BAND_RATIO * wavenumbers.min():
        inside = wavenumbers[left] > top / BAND_RATIO
        bands.append(left[inside])
        left = left[~inside]
    return [*bands, left]


def respond(
    maxwell: Maxwell,
    excitations: Sequence[Excitation],
    wavenumbers: RealArray,
    backend: Backend,
    accuracy: float,
    most_steps: int | None = None,
) -> Response:
    """The response at every wavenumber, to an absolute `accuracy` in S."""
    bands = _bands(maxwell, wavenumbers)
    parts = [
        respond_in_band(maxwell, _at(excitations, b), wavenumbers[b], backend, accuracy, most_steps) for b in bands
    ]
    if len(parts) == 1:
        return parts[0]
    ends, basis = np.cumsum([part.basis.size for part in parts]), parts[0].basis
    coefficients = np.zeros((len(wavenumbers), ends[-1], parts[0].coefficients.shape[2]), complex)
    models = []
    for band, part, end in zip(bands, parts, ends, strict=True):
        models.append(Band(band, slice(end - part.basis.size, end), part.bands[0].model))
        coefficients[band, models[-1].vectors] = part.coefficients
    for part in parts[1:]:
        basis.append(part.basis)
    order = np.argsort(np.concatenate(bands))
    voltages, currents, errors = (
        np.concatenate([getattr(part, name) for part in parts])[order] for name in ("voltages", "currents", "errors")
    )
    return Response(basis, wavenumbers, coefficients, voltages, currents, errors, tuple(models))


def respond_at_each(
    maxwell: Maxwell, excitations: Sequence[Excitation], wavenumbers: RealArray, backend: Backend, accuracy: float
) -> Response:
    """The same, with a factorisation and a full solve at every wavenumber. The solutions then form the basis."""
    rom, errors = ReducedOrderModel(maxwell, excitations, wavenumbers, backend), np.zeros(len(wavenumbers))
    for index in range(len(wavenumbers)):
        here = slice(index, index + 1)
        single = respond_in_band(maxwell, _at(excitations, here), wavenumbers[here], backend, accuracy / 10)
        rom.add(real_directions(single.basis.expand(single.coefficients[0]), 1e-7))
        errors[index] = single.errors[0]
    return replace(rom.solve(np.arange(len(wavenumbers)))[0], errors=errors)
