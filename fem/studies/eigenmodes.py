"""Resonances: the k and E that solve ∇ × μ⁻¹ ∇ × E = k² ε E."""

from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np

from fem.adaptivity.estimator import FieldErrors, shares, sorted_bars
from fem.adaptivity.mode_errors import mode_errors, nearly_real
from fem.adaptivity.quality_errors import quality_factors
from fem.constants import C0, EPS0
from fem.meshing import Domain, build_domain, lowest_resonance_guess
from fem.model import EigenmodesStudy, Model
from fem.operators.maxwell import Maxwell
from fem.results.eigenmodes import Eigenmodes
from fem.results.run import Run
from fem.results.units import format_frequency
from fem.solvers.eigenpairs import Eigenpairs, cavity_modes
from fem.solvers.open_modes import is_open, open_modes
from fem.studies.fields import field_of
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from mesh_tools.arrays import Array, RealArray
from mesh_tools.errors import InputError
from mesh_tools.metric import NO_SOURCES, Sources

SUMMARISED = 3  # modes, in a pass's progress line


def eigenmodes(model: Model, count: int, *, near: float | str | None = None, **options: Unpack[Options]) -> Eigenmodes:
    """The `count` lowest resonances, or those nearest to the frequency `near`. Each mode's field stores one joule."""
    return run_study(Resonances(model, EigenmodesStudy(count=count, near=near)), Settings.of(options))


class Resonances:
    name = "eigenmodes"

    def __init__(self, model: Model, asked: EigenmodesStudy) -> None:
        self.model, self.count, self.near = model, asked.count, asked.near
        self.shift: float | None = None
        if not self.near and any(boundary.type in ("pml", "absorbing") for boundary in model.boundaries):
            raise InputError(
                "eigenmodes.near is missing. An open model has no lowest mode to count from, since its radiation "
                "reaches down to DC. Add a frequency near the resonances that you want."
            )

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        given = self.model.mesh.file is not None and not self.near
        frequency = None if given else self.near or lowest_resonance_guess(self.model, self.count)
        band = (frequency, frequency) if frequency else None
        return build_domain(self.model, band=band, tolerance=tolerance, fixed=fixed, finer=finer)

    def unknowns(self, maxwell: Maxwell) -> int:
        return maxwell.space.size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return maxwell.space.size < 40 * self.count + 50

    def pairs(self, step: Step) -> Eigenpairs:
        near = self.near and 2 * np.pi * self.near / C0
        shift = self.shift or -((self.count / step.maxwell.mode_density) ** (2 / 3)) / 10
        accuracy = 3 * step.accuracy if step.layering else min(step.accuracy, 1e-8)
        if near and is_open(step.maxwell.domain):
            return open_modes(step.maxwell, step.backend, self.count, near=near, accuracy=accuracy)
        pairs = cavity_modes(step.maxwell, step.backend, self.count, near=near, shift=shift, accuracy=accuracy)
        self.shift = pairs.shift
        return pairs

    def solve(self, step: Step) -> Outcome[Eigenmodes]:
        maxwell, pairs = step.maxwell, self.pairs(step)
        if step.layering is None:
            return Outcome(self._result(maxwell, nearly_real(maxwell, pairs), None, None))
        found = mode_errors(
            FieldErrors(maxwell, step.layering, step.backend, pairs.wavenumbers.real.min()), step.layering, pairs
        )
        wavenumbers, wanted, own = found.pairs.wavenumbers, pairs.wanted, np.sum(list(found.causes.values()), axis=0)
        bars = (sorted_bars(wavenumbers.real, own * wavenumbers.real) / wavenumbers.real)[wanted]
        # A neighbour matters as far as it could change places with a wanted mode.
        nearest = wavenumbers.real.clip(*wavenumbers.real[wanted][[0, -1]])
        goals = np.maximum(found.causes["elements"] - abs(wavenumbers.real / nearest - 1), 0)
        budget, hint = {cause: part[wanted].max() for cause, part in found.causes.items()}, ""
        cells, gains, q_bars = found.cells, found.gains, np.zeros(self.count)
        if found.quality:
            weight = step.tolerance / (step.q_tolerance or step.tolerance)
            causes = {cause: weight * part[wanted] for cause, part in found.quality.causes.items()}
            q_bars, q_cells = np.sum(list(causes.values()), axis=0) / weight, found.quality.cells[:, wanted]
            budget = {cause: max(share, causes[cause].max()) for cause, share in budget.items()}
            gains = np.hstack([gains, q_cells * (gains / (cells + 1e-300))[:, wanted]])
            cells, goals = np.hstack([cells, q_cells]), np.r_[goals, causes["elements"]]
            if weight * q_bars.max() > 3 * bars.max():
                hint = "accuracy.q_tolerance loosens Q alone, which is what takes the time"
        result = self._result(maxwell, found.pairs, bars, q_bars)
        held = np.maximum(bars, q_bars * step.tolerance / (step.q_tolerance or step.tolerance))
        return Outcome(
            result, held, budget, shares(cells, gains, goals), summary=_summary(wavenumbers[wanted]), hint=hint
        )

    def _result(
        self, maxwell: Maxwell, pairs: Eigenpairs, bars: RealArray | None, q_bars: RealArray | None
    ) -> Callable[[Run], Eigenmodes]:
        wavenumbers, vectors = pairs.wavenumbers[pairs.wanted] + 0j, pairs.vectors[:, pairs.wanted]
        energies = EPS0 / 2 * np.einsum("ij,ij->j", vectors.conj(), maxwell.terms[1].form @ vectors).real
        vectors = vectors / np.sqrt(abs(energies)) + 0j
        fields: Sequence = [field_of(maxwell, x, k, self.model) for x, k in zip(vectors.T, wavenumbers, strict=True)]
        frequency, q = wavenumbers.real * C0 / (2 * np.pi), quality_factors(wavenumbers)
        return lambda run: Eigenmodes(frequency=frequency, q=q, error=bars, q_error=q_bars, run=run, fields=fields)


def _summary(wavenumbers: Array) -> str:
    frequencies, q = wavenumbers.real * C0 / (2 * np.pi), quality_factors(wavenumbers)
    modes = [
        format_frequency(f) + f" (Q {each:.0f})" * bool(each < np.inf) for f, each in zip(frequencies, q, strict=True)
    ]
    return ", ".join(modes[:SUMMARISED]) + ", …" * (len(modes) > SUMMARISED)
