"""The correction of a wave port's modes, and what it may leave."""

import numpy as np

from fem.estimation import calibration
from fem.estimation.grading import Grading
from fem.estimation.guide_errors import degeneracy_spreads, guide_errors
from fem.ports.guide_modes import Guide, Modes
from fem.ports.port import ModeCorrection, PortErrors


class GuideEstimate:
    """A `fem.ports.port.ModeEstimate`. Without `grading` no bar is wanted, and nothing is corrected."""

    def __init__(self, guide: Guide, modes: Modes, grading: Grading | None) -> None:
        self._guide, self._modes, self._corrects = guide, modes, grading is not None
        self._errors = guide_errors(guide, modes, grading)
        self.spreads = degeneracy_spreads(guide, modes, self._errors)

    def of(self, tracked: Modes, wanted: int) -> tuple[PortErrors, ModeCorrection]:
        guide, section, errors = self._guide, self._guide.section, self._errors
        source = abs(tracked.gamma[:, :, None] - self._modes.gamma[:, None]).argmin(axis=2)
        squares = 2 * abs(tracked.gamma) ** 2
        total, signed, extrapolated, *excess = (
            np.take_along_axis(part, source, 1) / squares
            for part in (errors.total, errors.signed, errors.extrapolated, *errors.excess)
        )
        top, rounding = source[errors.samples[-1]], guide.rounding(tracked)
        cells, gains = errors.cells[:, -1, top], errors.gains[:, -1, top]
        found = PortErrors(total + rounding, (total + signed) / 2 + rounding, section.cells, cells, gains)
        # The estimate's phase is lost in a conducting medium, and its size is unsure near a cutoff.
        is_sure = (extrapolated < calibration.LARGEST_MODE_CORRECTION) & (np.arange(guide.count) < wanted)
        is_sure &= self._corrects and not section.maxwell.conductivity[section.cells].any()
        gamma, admittance = (is_sure * part * (tracked.gamma.conj() / tracked.gamma) for part in excess)
        # A PML turns the phase of its cells' share, which the correction knows nothing of.
        turned = cells[section.inside_pml].sum(axis=0) / (cells.sum(axis=0) + 1e-300)
        safety = calibration.OPEN_MODE_SAFETY + turned if section.is_open else calibration.MODE_SAFETY
        left = (
            np.where(is_sure, safety * extrapolated + rounding, calibration.SUM_SAFETY * whole)
            for whole in (found.impedance, found.gamma)
        )
        return found, ModeCorrection(admittance, gamma, *left)
