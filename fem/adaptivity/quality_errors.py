"""The relative error of each resonance's Q.

If the elements move k by the factor 1 + ρ, they move Q by −2Q Im ρ. With a mode's field turned nearly real, Im ρ pairs
the error of that field with the error of its small imaginary part, which the losses drive.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from fem.adaptivity.estimator import FieldErrors, bar
from fem.adaptivity.goal_errors import LAYER_DOUBT
from fem.operators.absorber import in_layers
from fem.operators.maxwell import Maxwell, wavenumber_slopes
from fem.operators.walls import LOSSY_KINDS, is_metal, wall_weight
from mesh_tools.arrays import Array, ComplexArray, RealArray

AREA_ERROR = 3.0  # of a wall's loss, over the relative error in a length
TRACE_SHARE = 0.3  # of the most that a polynomial can have on a face (Warburton and Hesthaven)
# At a lossy edge the loss converges as r^(2λ − 1), not r^(2λ), and one order more shows little of it.
SHARP_DOUBT = (0.5, 0.67), (1.0, 3.0)  # by λ; measured on fins and corners


def _unseen_currents(maxwell: Maxwell, wavenumbers: ComplexArray) -> RealArray:
    """(cells, modes): the wall loss of a magnetic error, over its energy in the cell."""
    simplices, factors = maxwell.layout.simplices, np.zeros((len(maxwell.layout.orders), len(wavenumbers)))
    for wall, faces, _ in maxwell.lossy_walls:
        if is_metal(wall):
            sides = faces.layout.simplices.chords(np.arange(len(faces.cells)))[:, 0]
            areas = np.linalg.norm(np.cross(sides[..., 0], sides[..., 1]), axis=1)
            heights = abs(np.linalg.det(simplices.chords(faces.cells)[:, 0])) / areas
            orders = maxwell.layout.orders[faces.cells]
            depths = [abs(np.imag(1 / wall_weight(wall, k))) for k in wavenumbers]
            np.add.at(factors, faces.cells, np.outer(TRACE_SHARE * (orders + 1) * (orders + 3) / heights, depths))
    return factors


def _sharp_doubts(maxwell: Maxwell, exponents: RealArray) -> RealArray:
    """For each cell; 0 unless it touches a sharp edge of a lossy metal."""
    tags = [tag for tag in maxwell.wall_tags(LOSSY_KINDS) if is_metal(maxwell.domain.walls[tag])]
    sharp = maxwell.faces(tags).layout.touched()[: len(exponents)] & (exponents < 1)
    return (sharp * np.interp(exponents, *SHARP_DOUBT))[maxwell.layout.simplices.cells].max(axis=1)


def _mixing(
    maxwell: Maxwell, wavenumbers: ComplexArray, vectors: Array, bars: RealArray, couplings: Array
) -> RealArray:
    """The change in Im k where modes lie so close that the mesh's errors decide how they mix.

    Were they truly degenerate, the losses alone would part them; the losses' matrix follows from the modes' overlaps
    (Bell and Steinberger). Were they not, the errors' `couplings` would lend each the other's loss.
    """
    overlaps = vectors.conj().T @ (maxwell.terms[1].form @ vectors)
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
    estimator: FieldErrors,
    exponents: RealArray,
    wavenumbers: ComplexArray,
    vectors: Array,
    errors: Sequence[Array],
    energies: Sequence[RealArray],
    bars: RealArray,
    others: RealArray,
) -> RealArray:
    """`exponents` are the vertices' λ, `energies` those of `errors`, and `bars` the frequencies' relative errors.

    `others` is the relative error in the complex k from the solver and the layers' depth.
    """
    maxwell, layer = estimator.maxwell, in_layers(estimator.maxwell)
    slopes = wavenumber_slopes(maxwell, wavenumbers, vectors)
    magnetic, electric = (
        norm.form.cell_squares(part) * estimator.factors[:, None] / slopes
        for norm, part in zip(estimator.norms, errors, strict=True)
    )
    electric = electric * np.exp(-1j * np.angle(maxwell.permittivity.trace(axis1=1, axis2=2)))[:, None]
    sizes = [part / abs(slopes) for part in energies]
    walls = (sizes[0] * _unseen_currents(maxwell, wavenumbers)).sum(axis=0)
    parts = abs(magnetic.imag) + abs(electric.imag)
    inside = bar((magnetic - electric)[~layer].imag.sum(axis=0), parts[~layer].sum(axis=0))
    walls += _sharp_doubts(maxwell, exponents) @ parts

    scale = np.sqrt(abs(np.outer(slopes, slopes)))
    first, second = (norm.grams(part)[0] / scale for norm, part in zip(estimator.norms, errors, strict=True))
    mixing = _mixing(maxwell, wavenumbers, vectors, bars, bar(first - second, abs(first) + abs(second)))
    layers = LAYER_DOUBT * (sizes[0] + sizes[1])[layer].sum(axis=0)
    turn = inside + walls + layers + others + mixing / abs(wavenumbers)
    with np.errstate(divide="ignore"):
        ratio = abs(wavenumbers) ** 2 / abs(wavenumbers.real * wavenumbers.imag)
    return ratio * turn + AREA_ERROR * maxwell.domain.geometry_error
