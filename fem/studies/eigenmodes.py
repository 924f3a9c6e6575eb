"""Resonances: the k and E that solve ∇ × μ⁻¹ ∇ × E = k² ε E."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from fem.adaptivity.absorber_errors import open_mode_errors
from fem.adaptivity.estimator import FieldErrors, bar, shares, sorted_bars
from fem.adaptivity.quality_errors import quality_errors
from fem.constants import C0, EPS0
from fem.meshing import Domain, build_domain, lowest_resonance_guess
from fem.model import EigenmodesStudy, Model
from fem.operators.form import real_if_possible
from fem.operators.maxwell import Maxwell, apply_terms, wavenumber_slopes
from fem.results.eigenmodes import Eigenmodes
from fem.results.run import Run
from fem.solvers.eigenpairs import Eigenpairs, cavity_modes
from fem.solvers.open_modes import is_open, open_modes
from fem.solvers.reactive_walls import susceptances
from fem.studies.fields import field_of
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from mesh_tools.arrays import RealArray
from mesh_tools.errors import InputError


def eigenmodes(model: Model, count: int, *, near: float | str | None = None, **options: Unpack[Options]) -> Eigenmodes:
    """The `count` lowest resonances, or those nearest to the frequency `near`. Each mode's field stores one joule."""
    return run_study(Resonances(model, EigenmodesStudy(count=count, near=near)), Settings.of(options))


def _nearly_real(maxwell: Maxwell, pairs: Eigenpairs) -> Eigenpairs:
    if not np.iscomplexobj(pairs.vectors):
        return pairs
    squares = np.einsum("ij,ij->j", pairs.vectors, maxwell.terms[1].form @ pairs.vectors)
    return replace(pairs, vectors=pairs.vectors * np.exp(-0.5j * np.angle(squares)))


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

    def mesh(self, tolerance: float, fixed: bool) -> Domain:
        given = self.model.mesh.file is not None and not self.near
        frequency = None if given else self.near or lowest_resonance_guess(self.model, self.count)
        band = (frequency, frequency) if frequency else None
        return build_domain(self.model, band=band, tolerance=tolerance, fixed=fixed)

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
        maxwell, pairs = step.maxwell, _nearly_real(step.maxwell, self.pairs(step))
        if step.layering is None:
            return Outcome(partial(self._result, maxwell, pairs, None, None))
        wavenumbers, vectors = real_if_possible(pairs.wavenumbers), pairs.vectors
        estimator = FieldErrors(maxwell, step.layering, step.backend, wavenumbers.real.min())
        residuals = [apply_terms(maxwell.tested_by(norm.numbering), wavenumbers, vectors) for norm in estimator.norms]
        errors = estimator.errors(residuals, wavenumbers)
        energies = estimator.energies(errors)
        # δk = −rᵀ A⁻¹ r / xᵀ A′ x, in which the rotational and the gradient part have opposite signs.
        slope = 2 * abs(wavenumbers**2 * np.einsum("ij,ij->j", vectors, maxwell.terms[1].form @ vectors))
        if susceptances(maxwell).any():  # a reactive wall can store most of the energy
            slope = abs(wavenumber_slopes(maxwell, wavenumbers, vectors))
        magnetic, electric = (part / slope for part in energies)
        elements = bar((magnetic - electric).sum(axis=0), (magnetic + electric).sum(axis=0))
        budget = {
            "elements": elements,
            "geometry": maxwell.domain.geometry_error + 0 * elements,
            "solver": pairs.errors,
        }
        if is_open(maxwell.domain):
            budget |= open_mode_errors(maxwell, wavenumbers, vectors, energies)
            elements = budget["elements"]
        own = np.sum(list(budget.values()), axis=0) + 1e-13
        bars = (sorted_bars(wavenumbers.real, own * wavenumbers.real) / wavenumbers.real)[pairs.wanted]
        # A neighbour matters as far as it could change places with a wanted mode.
        nearest = wavenumbers.real.clip(*wavenumbers.real[pairs.wanted][[0, -1]])
        relevant = np.maximum(elements - abs(wavenumbers.real / nearest - 1), 0)
        gains = estimator.last_gains(vectors, wavenumbers) / slope
        q_bars = np.zeros(len(own))
        if np.iscomplexobj(wavenumbers):
            # A real field means one loss tangent throughout, which gives Q whatever the iteration leaves.
            others = pairs.errors * np.iscomplexobj(vectors) + budget.get("absorber", 0) + 1e-15
            q_bars = quality_errors(
                estimator, step.layering.exponents, wavenumbers, vectors, errors, energies, own, others
            )
        return Outcome(
            partial(self._result, maxwell, pairs, bars, q_bars[pairs.wanted]),
            bars,
            {cause: part[pairs.wanted].max() for cause, part in budget.items()},
            shares(magnetic + electric, gains, relevant),
        )

    def _result(
        self, maxwell: Maxwell, pairs: Eigenpairs, bars: RealArray | None, q_bars: RealArray | None, run: Run
    ) -> Eigenmodes:
        wavenumbers, vectors = pairs.wavenumbers[pairs.wanted] + 0j, pairs.vectors[:, pairs.wanted]
        lossy = abs(wavenumbers.imag) > 1e-13 * wavenumbers.real
        q = np.divide(wavenumbers.real, 2 * wavenumbers.imag, out=np.full(self.count, np.inf), where=lossy)
        energies = EPS0 / 2 * np.einsum("ij,ij->j", vectors.conj(), maxwell.terms[1].form @ vectors).real
        vectors = vectors / np.sqrt(abs(energies)) + 0j
        fields: Sequence = [field_of(maxwell, x, k, self.model) for x, k in zip(vectors.T, wavenumbers, strict=True)]
        frequency, q_error = wavenumbers.real * C0 / (2 * np.pi), None if q_bars is None else np.where(lossy, q_bars, 0)
        return Eigenmodes(frequency=frequency, q=q, error=bars, q_error=q_error, run=run, fields=fields)
