"""The modes of a cross-section: propagation constants and impedances."""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fem.constants import C0, ETA0
from fem.estimation.estimator import MARGIN, bar, shares, sorted_bars
from fem.estimation.guide_errors import degeneracy_spreads, guide_errors
from fem.meshing import Domain, build_domain
from fem.model import LineStudy, Model
from fem.operators.maxwell import Maxwell
from fem.ports.cross_section import QUASI_STATIC, CrossSection
from fem.ports.guide_modes import Guide
from fem.results.line import LineModes
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from fem.studies.run import Run
from mesh_tools.core.arrays import RealArray
from mesh_tools.generation.metric import NO_SOURCES, Sources

KEY = "line.on"
HYBRID_MARGIN = 1.25  # the estimate leaves out the coupling of its three parts, which matters for hybrid modes


def line(
    model: Model, on: str | list[str], frequencies: ArrayLike, *, modes: int = 1, **options: Unpack[Options]
) -> LineModes:
    """The first `modes` modes of the endless guide whose cross-section is the flat face `on`."""
    return run_study(Line(model, LineStudy(on=on, frequencies=frequencies, modes=modes)), Settings.of(options))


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

    def solve(self, step: Step) -> Outcome[LineModes]:
        section, wanted = self._section(step.maxwell), self.asked.modes
        wavenumbers = 2 * np.pi * self.frequencies / C0
        guide = Guide(section, wavenumbers, wanted, 0, step.accuracy)
        modes = guide.modes(wavenumbers)
        errors = guide_errors(guide, modes, step.grading)
        settled = guide.settled(modes, degeneracy_spreads(guide, modes, errors))[0]
        gamma, impedance = guide.down_to(modes, wavenumbers)[0][:, :wanted], guide.impedances(settled)[:, :wanted]

        def result(bars: RealArray | None, impedance_bars: RealArray | None, run: Run) -> LineModes:
            return LineModes(
                frequency=self.frequencies,
                gamma=gamma,
                impedance=impedance,
                error=bars,
                impedance_error=impedance_bars,
                run=run,
            )

        if step.grading is None:
            return Outcome(partial(result, None, None))
        squares = abs(modes.gamma[:, :wanted]) ** 2
        absolute = HYBRID_MARGIN * bar(errors.signed, errors.total)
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
        of_impedance = HYBRID_MARGIN * MARGIN * errors.total[:, :wanted] * np.isfinite(impedance)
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
        return Outcome(partial(result, *bars), np.fmax(*bars), budget, shares(by_cell[0], by_cell[1], goals.ravel()))
