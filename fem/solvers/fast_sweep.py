"""The ports' response over a band: the greedy choice of what a reduced-order model learns next."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from fem.errors import SolveError
from fem.operators.maxwell import Maxwell
from fem.ports.excitation import Excitation
from fem.solvers.backend import Backend
from fem.solvers.projection import Response
from fem.solvers.reduced_order import MOST_FACTORISATIONS, STEPS_PER_FACTORISATION, ReducedOrderModel
from fem.solvers.subspace import leading_columns
from mesh_tools.core.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError

MOST_MOMENTS = 30
# Moments know nothing of the ports' own terms. They save solves only for few driven modes, and where those terms matter
# they stall: on four coplanar ports they took twice the time of true residuals.
MOMENTS_UP_TO = 2  # driven modes
STALLED_FROM = 80  # basis vectors, with S still unsettled
MOMENTS_UNTIL = 5.0  # times the accuracy: the last change, after which true residuals finish the basis
TRAINING_POINTS = 33
UNKNOWNS_PER_POINT = 700  # beside a large solve, more small ones are free
_logger = logging.getLogger("tetwave")


def respond_in_band(
    maxwell: Maxwell,
    excitations: Sequence[Excitation],
    wavenumbers: RealArray,
    backend: Backend,
    accuracy: float,
    most_steps: int | None = None,
) -> Response:
    """The response at every wavenumber from one basis, to an absolute `accuracy` in S.

    Among dense resonances it settles for what `most_steps` give, and says so in its errors.
    """
    rom, rising = ReducedOrderModel(maxwell, excitations, wavenumbers, backend), np.argsort(wavenumbers)
    driven, everything = len(rom.driven), np.arange(len(wavenumbers))
    points = max(TRAINING_POINTS, maxwell.space.size // UNKNOWNS_PER_POINT)
    training = np.unique(rising[np.linspace(0, len(rising) - 1, points).round().astype(int)])
    centre = np.sqrt((wavenumbers.min() ** 2 + wavenumbers.max() ** 2) / 2)
    patience = STEPS_PER_FACTORISATION
    if maxwell.domain.stretch:  # a PML's modes reach down to DC, so one factorisation serves a ratio of frequencies
        patience //= 3
    rom.factorise(centre)
    middle = np.full(driven, abs(wavenumbers - centre).argmin())
    rom.enrich(rom.impressed(middle, np.eye(rom.matched.shape[1])[rom.driven]), wavenumbers[middle])
    if rom.basis.size == 0:
        raise InputError(
            "No port or source couples to the field. Check that each lies between metal parts, not on one."
        )
    new, moved = rom.solve(training)
    # Among undamped resonances one step may change little by chance, so two must agree.
    is_real = not np.iscomplexobj(rom.shift)
    uses_moments = driven <= MOMENTS_UP_TO and len(training) > 1 and not rom.is_dense
    for added in islice(rom.moments(), MOST_MOMENTS if uses_moments else 0):
        before = new.errors.max() * is_real
        new, moved = rom.solve(training, added) if added else (new, moved)
        _logger.debug("basis of %d: change %.1e", rom.basis.size, new.errors.max())
        has_stalled = rom.basis.size >= STALLED_FROM and new.errors.max() > 1
        if not added or max(new.errors.max(), before / 100) < MOMENTS_UNTIL * accuracy or has_stalled:
            break
    for step in range(1, STEPS_PER_FACTORISATION * MOST_FACTORISATIONS):
        if step % patience == 0 and not (rom.is_dense and most_steps):
            rom.factorise(wavenumbers[training[new.errors.argmax()]] * (1 + 1e-3))
        picked, columns = np.divmod(leading_columns(moved, driven + 1 + is_real), driven)
        residuals = rom.impressed(training[picked], new.currents[picked, :, columns])
        residuals -= rom.basis.apply(rom.weights[:, training[picked]], new.coefficients[picked, :, columns].T)
        added, implied = rom.enrich(residuals, wavenumbers[training[picked]])

        def changes(frequencies: IntArray, added: int = added) -> tuple[Response, ComplexArray]:
            response, moved = rom.solve(frequencies, added)
            return (response, moved) if added else (replace(response, errors=0 * response.errors), moved)

        new, moved = changes(training)
        _logger.debug("basis of %d: change %.1e, residual %.1e", rom.basis.size, new.errors.max(), implied)
        is_last = rom.is_dense and step == most_steps
        if (new.errors.max() > accuracy or (implied > 10 * accuracy and added)) and not is_last:
            continue
        if len(training) < len(wavenumbers):
            new = changes(everything)[0]
        if new.errors.max() <= accuracy or is_last:
            return new
        training = np.union1d(training, np.argsort(-new.errors)[:6])
        new, moved = changes(training)
    raise SolveError('The fast sweep did not converge. Sweep a narrower band, or set sweep.method = "points".')
