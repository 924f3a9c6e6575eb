"""The relative error of each resonance's Q.

If the elements move k by the factor 1 + ρ, they move Q by −2Q Im ρ. With a mode's field turned nearly real, Im ρ pairs
the error of that field with the error of its small imaginary part, which the losses drive.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from fem.estimation import calibration
from fem.estimation.extrapolation import on_lossy_edges, unseen_currents
from fem.operators.maxwell import Maxwell
from fem.operators.pml import in_pml
from mesh_tools.core.arrays import Array, ComplexArray, RealArray

LOSSLESS = 1e-13  # Im k over Re k


@dataclass(frozen=True, eq=False)
class QualityErrors:
    """`causes` (modes) add up to each Q's bar. `cells` (cells, modes) are in proportion to the elements' part."""

    causes: dict[str, RealArray]
    cells: RealArray


def quality_factors(wavenumbers: Array) -> RealArray:
    """Infinite without loss."""
    lossy = abs(wavenumbers.imag) > LOSSLESS * wavenumbers.real
    return np.divide(wavenumbers.real, 2 * wavenumbers.imag, out=np.full(len(wavenumbers), np.inf), where=lossy)


def _mixing(
    maxwell: Maxwell, wavenumbers: ComplexArray, vectors: Array, bars: RealArray, couplings: Array
) -> RealArray:
    """The change in Im k where modes lie so close that the mesh's errors decide how they mix.

    Were they truly degenerate, the losses alone would part them; the losses' matrix follows from the modes' overlaps
    (Bell and Steinberger). Were they not, the errors' `couplings` would lend each the other's loss.
    """
    overlaps = vectors.conj().T @ (maxwell.mass @ vectors)
    overlaps, damping = (overlaps + overlaps.conj().T) / 2, wavenumbers.imag
    losses = (wavenumbers - wavenumbers.conj()[:, None]) / 2j * overlaps
    changes, apart = np.zeros(len(bars)), np.diff(np.log(wavenumbers.real)) > 2 * (bars[1:] + bars[:-1])
    for cluster in np.split(np.arange(len(bars)), np.flatnonzero(apart) + 1):
        ranked, block = cluster[np.argsort(damping[cluster])], np.ix_(cluster, cluster)
        ridge = 1e-12 * np.diag(overlaps[block].diagonal())
        changes[ranked] = abs(eigh(losses[block], overlaps[block] + ridge, eigvals_only=True) - damping[ranked])
    angles = couplings * abs(wavenumbers) / (abs(wavenumbers - wavenumbers[:, None]) + 1e-300)
    return changes + (np.minimum(angles, 1) ** 2 * abs(damping - damping[:, None])).max(axis=0)


def quality_errors(
    maxwell: Maxwell,
    exponents: RealArray,
    modes: tuple[ComplexArray, Array],
    parts: Sequence[tuple[ComplexArray, RealArray, RealArray]],
    causes: Mapping[str, RealArray],
    couplings: RealArray,
) -> QualityErrors:
    """For corrected `modes`: their wavenumbers and fields. `exponents` are the vertices' λ.

    parts: of the magnetic and the electric error, relative to k, each cell's correction and size (cells, modes), and
    the share of them that is left (cells).
    causes: the relative errors in the complex k.
    couplings: what is left of the errors' products (modes, modes).
    """
    (wavenumbers, vectors), pml = modes, in_pml(maxwell)[:, None]
    sharp = (on_lossy_edges(maxwell, exponents) * np.interp(exponents, *calibration.SHARP_EDGE_SAFETY))[
        maxwell.dof_map.simplices.cells
    ]
    cells = parts[0][1] * unseen_currents(maxwell, wavenumbers)
    for corrections, sizes, uncertainties in parts:
        cells += np.where(
            pml, uncertainties[:, None] * sizes, (uncertainties + sharp.max(axis=1))[:, None] * abs(corrections.imag)
        )
    mixing = _mixing(maxwell, wavenumbers, vectors, np.sum(list(causes.values()), axis=0), couplings) / abs(wavenumbers)
    anywhere = sum(uncertainties[:, None] * sizes for _, sizes, uncertainties in parts)
    cells += mixing * anywhere / (np.sum(anywhere, axis=0) + 1e-300)
    # A real field means one loss tangent throughout, which gives Q whatever the iteration leaves.
    turns = {**causes, "elements": cells.sum(axis=0), "solver": causes["solver"] * np.iscomplexobj(vectors) + 1e-15}
    ratio = 2 * abs(np.nan_to_num(quality_factors(wavenumbers), posinf=0)) * abs(wavenumbers / wavenumbers.real) ** 2
    found = {cause: ratio * turn for cause, turn in turns.items()}
    return QualityErrors(found | {"geometry": calibration.AREA_ERROR * causes["geometry"] * (ratio > 0)}, cells)
