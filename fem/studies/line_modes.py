"""The modes of a cross-section: propagation constants and impedances."""

from dataclasses import replace
from functools import partial

import numpy as np

from fem.constants import C0, ETA0
from fem.estimation import calibration
from fem.estimation.estimator import bar, indicators, sorted_bars
from fem.estimation.guide_errors import degeneracy_spreads, guide_errors
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.model import LineStudy, Model
from fem.operators.maxwell import Maxwell
from fem.ports.cross_section import QUASI_STATIC, CrossSection
from fem.ports.guide_modes import Guide
from fem.studies.study import Outcome, Step, Values
from mesh_tools.generation.metric import NO_SOURCES, Sources

KEY = "line.on"


class Line:
    name = "line"

    def __init__(self, model: Model, asked: LineStudy) -> None:
        self.model, self.asked, self.frequencies = model, asked, np.array(asked.frequencies)

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        band = (self.frequencies.max(),) * 2  # the lowest would only deepen PMLs, which the face is not in
        domain = build_domain(
            self.model, band=band, tolerance=tolerance, select=[(KEY, self.asked.on)], fixed=fixed, finer=finer
        )
        face = domain.selections[0]
        walls = {tag: wall for tag, wall in domain.walls.items() if tag not in face}
        return replace(domain, walls=walls, ports=(face,), only_ports=True, wave_ports=())

    def _section(self, maxwell: Maxwell) -> CrossSection:
        return CrossSection(maxwell, maxwell.domain.ports[0], KEY)

    def unknowns(self, maxwell: Maxwell) -> int:
        section = self._section(maxwell)
        return section.space.size + section.scalars.size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return self._section(maxwell).space.size < 10 * self.asked.modes + 10

    def solve(self, step: Step) -> Outcome:
        section, wanted = self._section(step.maxwell), self.asked.modes
        wavenumbers = 2 * np.pi * self.frequencies / C0
        guide = Guide(section, wavenumbers, wanted, 0, step.accuracy)
        modes = guide.modes(wavenumbers)
        errors = guide_errors(guide, modes, step.grading)
        settled = guide.settled(modes, degeneracy_spreads(guide, modes, errors))[0]
        gamma, impedance = guide.down_to(modes, wavenumbers)[0][:, :wanted], guide.impedances(settled)[:, :wanted]
        values: partial[Values] = partial(dict, frequency=self.frequencies, gamma=gamma, impedance=impedance)
        if step.grading is None:
            return Outcome(partial(values, error=None, impedance_error=None))
        squares = abs(modes.gamma[:, :wanted]) ** 2
        absolute = calibration.HYBRID_SAFETY * bar(errors.signed, errors.total)
        elements = sorted_bars((modes.gamma**2).real, absolute)[:, :wanted] / (2 * squares)
        cutoffs = abs(modes.gamma[:, :wanted] ** 2 + section.index_squares.mean() * modes.wavenumbers[:, None] ** 2)
        geometry = step.maxwell.domain.geometry_error * np.maximum(cutoffs / squares, 1)
        solver = (
            step.accuracy**2
            + 1e-11 * (1 + cutoffs / squares)
            + (modes.wavenumbers > wavenumbers)[:, None] * QUASI_STATIC**2 * (not section.is_uniform)
            + guide.rounding(modes)[:, :wanted]
        )
        # The magnetic and the electric error cancel in γ, but add in the impedance. A surface that moves by a share δ
        # of its radius changes a line's impedance by δ η₀ / 2π.
        of_impedance = (
            calibration.HYBRID_SAFETY * calibration.SUM_SAFETY * errors.total[:, :wanted] * np.isfinite(impedance)
        )
        elements = np.stack([elements, of_impedance / (2 * squares)])
        geometry = np.stack([geometry, step.maxwell.domain.geometry_error * (1 + ETA0 / (np.pi * abs(impedance)))])
        bars = elements + geometry + solver
        absolute[:, :wanted] = np.maximum(absolute[:, :wanted], of_impedance)
        nearest = abs(wavenumbers[:, None] - wavenumbers[errors.samples]).argmin(axis=1)
        # A further mode matters as far as it could change places with the last wanted one.
        beyond = np.maximum(modes.gamma**2 - modes.gamma[:, wanted - 1, None] ** 2, 0).real
        goals = np.zeros((len(errors.samples), guide.count))
        np.maximum.at(goals, nearest, (absolute - beyond) / (2 * abs(modes.gamma) ** 2))
        by_cell = np.zeros((2, len(step.maxwell.dof_map.orders), goals.size))
        for total, part in zip(by_cell, (errors.cells, errors.gains), strict=True):
            np.add.at(total, section.cells, part.reshape(len(part), -1))
        budget = {"elements": elements.max(), "geometry": np.nanmax(geometry), "solver": solver.max()}
        return Outcome(
            partial(values, error=bars[0], impedance_error=bars[1]),
            np.fmax(*bars),
            budget,
            indicators(by_cell[0], by_cell[1], goals.ravel()),
        )
